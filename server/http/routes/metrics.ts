/** Figures in Prometheus's text format. */
import { listSubscriptions } from '../../../observation/subscriptions/subscriptions.js';
import type { Instance } from '../../../instance/instance.js';
import { Outcomes, type Outcome } from '../../../maintenance/schedule/outcomes.js';
import { JOBS } from '../../../mounts/config/maintenance.js';
import { route } from '../route.js';
import { openStreams } from './events.js';

type Sample = readonly [labels: string, value: number];

function metric(name: string, help: string, samples: number | readonly Sample[]): string {
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  const all: readonly Sample[] = typeof samples === 'number' ? [['', samples]] : samples;
  const lines = all.map(([labels, value]) => `${name}${labels} ${value}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`;
}

function escaped(label: string): string {
  return label.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
}

/** The label is not `job`, which Prometheus keeps for itself. */
async function maintenanceMetrics(instance: Instance): Promise<string[]> {
  const { maintenance } = instance.config;
  if (!maintenance) return [];
  const outcomes = Outcomes.of(instance);
  const last = instance.store.health.outage ? outcomes.known : await outcomes.read();
  const jobs = JOBS.filter((job) => maintenance.written[job]);
  const of = (name: string, help: string, valueOf: (outcome: Outcome) => number): string =>
    metric(
      `cns_maintenance_${name}`,
      help,
      jobs.flatMap((job): Sample[] => (last[job] ? [[`{task="${job}"}`, valueOf(last[job])]] : [])),
    );
  const switches = jobs.map((job): Sample => [`{task="${job}"}`, Number(maintenance.enabled)]);
  return [
    metric('cns_maintenance_enabled', 'Whether the schedule is switched on.', switches),
    of('last_run_success', 'Whether the last run succeeded.', (run) => Number(run.failures === 0)),
    of('last_run_timestamp_seconds', 'When it ended.', (run) => run.ended / 1000),
    of('last_run_duration_seconds', 'Its length.', (run) => (run.ended - run.started) / 1000),
    of('last_success_timestamp_seconds', '0 for never.', (run) => (run.succeeded ?? 0) / 1000),
    of('consecutive_failures', 'Failed runs since the last success.', (run) => run.failures),
  ];
}

export const metricRoutes = [
  route({
    method: 'GET',
    path: '/metrics',
    summary: 'Commits, cache, subscription lag and maintenance, for Prometheus',
    role: 'read',
    wholeTree: true,
    response: 'text/plain',
    async handle({ instance, limits }) {
      const { store } = instance;
      const { head } = store.log;
      const { cache } = store.health;
      const lags = listSubscriptions(store)
        .slice(0, limits.resultItems)
        .map(({ name, lag }): Sample => [`{subscription="${escaped(name)}"}`, lag]);
      const text = [
        metric('cns_commits_total', "Commits in the store's history.", head.sequence),
        metric('cns_cache_bytes', "Size of the writable store's cache.", cache.bytes),
        metric(
          'cns_cache_limit_bytes',
          'Budget of that cache.',
          Math.min(cache.budget, Number.MAX_SAFE_INTEGER),
        ),
        metric('cns_subscription_lag_commits', "Commits after a subscription's cursor.", lags),
        metric('cns_event_streams', 'Open event streams.', openStreams(limits)),
        metric('process_resident_memory_bytes', 'Resident memory.', process.memoryUsage.rss()),
        ...(await maintenanceMetrics(instance)),
      ].join('');
      const type = 'text/plain; version=0.0.4; charset=utf-8';
      return new Response(text, { headers: { 'content-type': type, 'cache-control': 'no-store' } });
    },
  }),
];
