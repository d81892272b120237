import { lacks, output } from '../support/programs.ts';

export const IMAGE = 'asyncendpoint-test';

export const lacksDocker = () => lacks('a Docker engine with Compose', 'docker info && docker compose version');
export const docker = (...args) => output('docker', args);
export const buildImage = () => output('docker', ['compose', 'build'], { env: { AES_IMAGE: IMAGE } });
export const inspect = async (id) => JSON.parse(await docker('inspect', id))[0];

export async function containers(...labels) {
  const listed = await docker('ps', '--all', '--quiet', ...labels.flatMap((label) => ['--filter', `label=${label}`]));
  return listed.split('\n').filter(Boolean);
}

/** Runs a Compose file on the test image and on four ports: supervisor, broker, demo and STOMP. */
export const composeEnv = (port) => ({
  AES_IMAGE: IMAGE,
  AES_DEMO_INTERVAL: '200ms',
  AES_HTTP_PORT: port,
  AES_BROKER_HTTP_PORT: port + 1,
  AES_DEMO_PORT: port + 2,
  AES_STOMP_PORT: port + 3,
});
