import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, root, start, tempFolder, until } from '../support/programs.ts';

export const RULES = join(root, 'helm/asyncendpoint/files/alerts.yml');

/** The shipped configuration with the rules beside it, as Compose mounts them. */
export function configFolder(cleanup, edit = (text) => text) {
  const config = edit(readFileSync(join(root, 'monitoring/prometheus.yml'), 'utf8'));
  return tempFolder({ 'prometheus.yml': config, 'alerts.yml': readFileSync(RULES) }, cleanup);
}

/** A real Prometheus with the shipped configuration, but for the supervisor's address and shorter intervals. */
export async function startPrometheus(supervisor, cleanup) {
  const cwd = configFolder(cleanup, (text) =>
    text.replace('http://supervisor:8080', supervisor).replaceAll('15s', '1s'),
  );
  const address = `127.0.0.1:${await freePort()}`;
  const args = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  start('prometheus', args, { cwd, cleanup });
  await until(async () => (await fetch(`http://${address}/-/ready`).catch(() => undefined))?.ok);

  const api = async (path, parameters = {}) => {
    const answer = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json();
    if (answer.status !== 'success') throw new Error(answer.error);
    return answer.data;
  };
  /** Resolves to each series's labels, with its `value`. */
  const query = async (query) =>
    (await api('query', { query })).result.map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }));
  return { api, query };
}
