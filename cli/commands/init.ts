import { join } from 'node:path';
import { printLines } from '../output.ts';
import { note, shellWord } from '../report.ts';
import { createFiles, createFolder } from '../site/files.ts';
import { IGNORED, siteSkeleton } from '../site/skeleton.ts';

export default async function init(folder = '.', { demo = false }: { demo?: boolean } = {}): Promise<void> {
  const files = siteSkeleton(demo);
  const kept = createFiles(folder, files);
  createFolder(join(folder, 'endpoints'));
  for (const name of files.keys()) printLines(`${kept.includes(name) ? 'kept   ' : 'created'} ${join(folder, name)}`);
  if (kept.includes('.gitignore')) note(`Make sure that .gitignore lists ${IGNORED.join(' ')}`);
  if (demo && kept.includes('aes.env')) note('The demo needs AES_DEMO=true in aes.env.');

  const next = [
    ...(folder === '.' ? [] : [`cd ${shellWord(folder)}`]),
    ...(demo ? [] : ['aes new    # once for each endpoint']),
    'aes up     # or: docker compose up',
  ];
  printLines('', 'Next:', ...next.map((line) => `  ${line}`));
}
