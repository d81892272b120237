import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { lacks, output, root } from '../support/programs.ts';

export const CHART = join(root, 'helm/asyncendpoint');

/** What get-helm has fetched, or else the machine's own. Tests download nothing. */
export function helmBinary(major) {
  const fetched = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'get-helm', String(major), 'helm');
  return existsSync(fetched) ? fetched : 'helm';
}

export const lacksHelm = (major = 4) =>
  lacks(`Helm ${major} (test/helm/get-helm ${major})`, `"${helmBinary(major)}" version --short | grep -q ^v${major}`);

/** The machine's own cluster stays out of it. */
export const helm = (major, args, input = '', env = {}) =>
  output(helmBinary(major), args, { input, env: { KUBECONFIG: '/dev/null', ...env } });

export const documents = (text) =>
  parseAllDocuments(text, { version: '1.1' })
    .map((document) => {
      if (document.errors.length > 0) throw document.errors[0];
      return document.toJS();
    })
    .filter(Boolean);

/** The manifests for these values, which are an object or YAML. */
export async function render(values, { major = 4, release = 'aes', args = [], env = {} } = {}) {
  const input = typeof values === 'string' ? values : JSON.stringify(values);
  return documents(await helm(major, ['template', release, CHART, '--values', '-', ...args], input, env));
}

export const named = (manifests, kind, name) =>
  manifests.find((manifest) => manifest.kind === kind && manifest.metadata.name === name);

export const ofKind = (manifests, ...kinds) => manifests.filter(({ kind }) => kinds.includes(kind));
