/** The files that make a `jcr_root` a package. */
import { joinPath } from '../../../../core/paths/path.js';
import { notExportable, type ExportJob } from '../../../export/export-job.js';
import type { OutputFile } from '../../../export/output-folder.js';
import { escapeXml, XML_DECLARATION } from './xml-document.js';

const MAX_ROOTS = 1000;
/** A filter has no escapes but XML's, and its readers trim it. */
const NOT_IN_FILTER = /[\p{Cc}\ufffe\uffff]|\s$/u;

export function metaFiles(job: ExportJob, packageName: string): OutputFile[] {
  const filters = filtersOf(job).map((attributes) => `    <filter ${attributes}/>\n`);
  const entries = Object.entries({
    name: packageName.replace(/[^\w.-]+/g, '-') || 'export',
    group: 'cns',
    version: '',
    packageFormatVersion: '2',
    requiresRoot: 'false',
    // A package that is stored in the content comes back as that file, and is not installed.
    subPackageHandling: '*;ignore',
  }).map(([key, value]) => `<entry key="${key}">${value}</entry>\n`);
  return [
    {
      path: 'META-INF/vault/filter.xml',
      content: `${XML_DECLARATION}<workspaceFilter version="1.0">\n${filters.join('')}</workspaceFilter>\n`,
    },
    {
      path: 'META-INF/vault/properties.xml',
      // Java's reader of properties demands this document type.
      content:
        `${XML_DECLARATION}<!DOCTYPE properties SYSTEM "http://java.sun.com/dtd/properties.dtd">\n` +
        `<properties>\n${entries.join('')}</properties>\n`,
    },
  ];
}

/** A filter that replaced `/` would delete all else in its target, so each child is a root. */
function filtersOf({ path, top }: ExportJob): string[] {
  const replacing = (root: string): string => `root="${escapeXml(root)}"`;
  if (NOT_IN_FILTER.test(path)) {
    throw notExportable(
      'vault',
      path,
      'filter.xml cannot hold this path, though its parent may do',
    );
  }
  if (path !== '/') return [replacing(path)];
  const count = top.getChildNodeCount();
  const names = count > MAX_ROOTS ? [] : [...top.getChildNodeNames()];
  const roots = names.filter((name) => !NOT_IN_FILTER.test(name));
  const filters = roots.map((name) => replacing(joinPath('/', name)));
  const coversAll = count > 0 && roots.length === count && top.getPropertyCount() === 0;
  return coversAll ? filters : [...filters, 'root="/" mode="update_properties"'];
}
