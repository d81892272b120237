import type { Target, TargetParts } from './target.ts';

/** The target that the settings describe. Only its own code is loaded. */
export async function chooseTarget(parts: TargetParts): Promise<Target> {
  const { settings, caller } = parts;
  const finder = settings.AES_FIND_OPERATION ? new (await import('./find/find.ts')).Finder(caller) : undefined;
  const single = new (await import('./put.ts')).PutTarget(parts, finder);
  if (!settings.AES_BATCH_SIZE) return single;
  const { BatchTarget } = await import('./batch.ts');
  return new BatchTarget(parts, single.orderKey);
}
