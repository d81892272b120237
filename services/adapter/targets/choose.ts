import { PutTarget } from './put.ts';
import type { Target, TargetParts } from './target.ts';

/** The target that the settings describe. */
export async function chooseTarget(parts: TargetParts): Promise<Target> {
  const single = new PutTarget(parts);
  if (!parts.settings.AES_BATCH_SIZE) return single;
  const { BatchTarget } = await import('./batch.ts');
  return new BatchTarget(parts, single.orderKey);
}
