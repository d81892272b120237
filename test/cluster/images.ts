// Vitest runs `setup` once, before the files.
import { output, run } from '../support/programs.ts';

export const RELEASED_COMMIT = 'd02bc3d';
export const RELEASED_IMAGE = `asyncendpoint-test:${RELEASED_COMMIT}`;
export const IMAGE = process.env.AES_TEST_IMAGE || 'asyncendpoint-test:cluster';

export async function setup() {
  const { AES_TEST_CLUSTER, AES_TEST_LOAD_IMAGE, AES_TEST_IMAGE } = process.env;
  if (!AES_TEST_CLUSTER) return;
  const began = performance.now();
  await Promise.all([buildReleased(), AES_TEST_IMAGE || output('docker', ['build', '--tag', IMAGE, '.'])]);
  const built = performance.now();
  if (AES_TEST_LOAD_IMAGE) await output('sh', ['-c', `${AES_TEST_LOAD_IMAGE} "$@"`, 'sh', IMAGE, RELEASED_IMAGE]);
  console.log(`images: built in ${seconds(built - began)}, loaded in ${seconds(performance.now() - built)}`);
}

async function buildReleased() {
  if ((await run('docker', ['image', 'inspect', RELEASED_IMAGE])).code === 0) return;
  await output('bash', [
    '-o',
    'pipefail',
    '-c',
    `git archive ${RELEASED_COMMIT} | docker build -t ${RELEASED_IMAGE} -`,
  ]);
}

export const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;
