/** Figures in Prometheus's text format. */
import { listSubscriptions } from '../../../observation/subscriptions/subscriptions.js';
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

export const metricRoutes = [
  route({
    method: 'GET',
    path: '/metrics',
    summary: 'Commits, cache and subscription lag, for Prometheus',
    role: 'read',
    wholeTree: true,
    response: 'text/plain',
    handle({ instance: { store }, limits }) {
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
      ].join('');
      const type = 'text/plain; version=0.0.4; charset=utf-8';
      return new Response(text, { headers: { 'content-type': type, 'cache-control': 'no-store' } });
    },
  }),
];
