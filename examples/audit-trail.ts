/**
 * Injects an application's own service into a commit hook and an observer.
 * Run it with `node --import tsx examples/audit-trail.ts`.
 */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Container, ContainerModule, inject, injectable } from 'inversify';
import { initInstance, openInstance, TYPES } from '../index.js';
import type { ChangeSet, CommitHook, NodeState, ObserverBinding } from '../index.js';

/** The application's service. It knows nothing of the store. */
@injectable()
class AuditTrail {
  readonly lines: string[] = [];
}

@injectable()
class KeepLegalPages implements CommitHook {
  constructor(@inject(AuditTrail) private readonly trail: AuditTrail) {}

  processCommit(before: NodeState, after: NodeState): NodeState {
    if (!before.hasChildNode('legal') || after.hasChildNode('legal')) return after;
    this.trail.lines.push('refused to remove /legal');
    throw new Error('The legal pages must stay.');
  }
}

@injectable()
class RecordLegalChanges implements ObserverBinding {
  readonly options = { paths: ['/legal'] };

  constructor(@inject(AuditTrail) private readonly trail: AuditTrail) {}

  handler({ changes }: ChangeSet): void {
    for (const { type, path } of changes) this.trail.lines.push(`${type} ${path}`);
  }
}

const application = new Container();
application.bind(AuditTrail).toSelf().inSingletonScope();

const audit = new ContainerModule(({ bind }) => {
  bind(TYPES.CommitHook).to(KeepLegalPages);
  bind(TYPES.Observer).to(RecordLegalChanges);
});

const site = await mkdtemp(join(tmpdir(), 'cns-audit-'));
try {
  await initInstance(site);
  const instance = await openInstance(site, { parent: application, modules: [audit] });
  try {
    await instance.store.update((root) => root.child('legal'));
    await instance.store.update((root) => root.child('news'));
    await instance.store
      .update((root) => root.child('legal').remove())
      .catch((error: Error) => console.log(error.message));
  } finally {
    await instance.close();
  }
  // The service outlives the instance.
  console.log(application.get(AuditTrail).lines.join('\n'));
} finally {
  await rm(site, { recursive: true, force: true });
}
