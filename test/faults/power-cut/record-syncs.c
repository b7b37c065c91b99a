/*
 * Preloaded into a process, it records all that the process makes durable below $SYNCED_ROOT.
 * Each fsync appends a line of JSON to $SYNCED_RECORD/events: for a directory, its entries; for a
 * file, the name of a copy of its bytes. Whatever is in no such line, a power cut may drop.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_INODES 16384

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static unsigned long inodes[MAX_INODES];
static int known, copies;

/* The inode of a name, or 0 if it has gone. It is kept open, so its number is never used again. */
static unsigned long identify(int dir, const char *name, int flags, struct stat *stats) {
  int fd = openat(dir, name, O_PATH | O_CLOEXEC | flags);
  if (fd < 0) return 0;
  fstat(fd, stats);
  for (int i = 0; i < known; i++) {
    if (inodes[i] == stats->st_ino) return close(fd), stats->st_ino;
  }
  if (known == MAX_INODES) abort();
  return inodes[known++] = stats->st_ino;
}

static int open_record(const char *name, int flags) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("SYNCED_RECORD"), name);
  int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0644);
  if (fd < 0) abort();
  return fd;
}

static void list(const char *path, FILE *line) {
  DIR *dir = opendir(path);
  const char *comma = "";
  struct stat stats;
  fputs("\"entries\":[", line);
  for (struct dirent *entry; (entry = readdir(dir));) {
    const char *name = entry->d_name;
    if (!strcmp(name, ".") || !strcmp(name, "..")) continue;
    unsigned long inode = identify(dirfd(dir), name, O_NOFOLLOW, &stats);
    if (!inode) continue;
    fprintf(line, "%s[\"%s\",\"%lu\",%d]", comma, name, inode, S_ISDIR(stats.st_mode));
    comma = ",";
  }
  fputs("]", line);
  closedir(dir);
}

static void copy(const char *path, FILE *line) {
  char name[16];
  snprintf(name, sizeof name, "%d", ++copies);
  int from = open(path, O_RDONLY | O_CLOEXEC), to = open_record(name, O_EXCL);
  ssize_t sent;
  while ((sent = sendfile(to, from, NULL, 1 << 24)) > 0);
  if (sent < 0) abort();
  close(from);
  close(to);
  fprintf(line, "\"copy\":\"%s\"", name);
}

int fsync(int fd) {
  const char *root = getenv("SYNCED_ROOT");
  char link[32], path[PATH_MAX] = "", *text;
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (readlink(link, path, sizeof path - 1) < 0 || strncmp(path, root, strlen(root))) {
    return syscall(SYS_fsync, fd);
  }
  pthread_mutex_lock(&turn);
  size_t length;
  struct stat stats;
  FILE *line = open_memstream(&text, &length);
  unsigned long inode = identify(AT_FDCWD, link, 0, &stats);
  if (!inode) abort();
  fprintf(line, "{\"path\":\"%s\",\"inode\":\"%lu\",", path + strlen(root), inode);
  (S_ISDIR(stats.st_mode) ? list : copy)(link, line);
  fputs("}\n", line);
  fclose(line);
  int events = open_record("events", O_APPEND);
  if (write(events, text, length) != (ssize_t)length) abort();
  close(events);
  free(text);
  pthread_mutex_unlock(&turn);
  return 0;
}

int fdatasync(int fd) { return fsync(fd); }
