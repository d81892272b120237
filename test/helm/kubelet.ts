// What Kubernetes makes of a pod's manifest, as far as the chart uses it. Whatever is missing throws.
import { chmodSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../support/programs.ts';
import { named, ofKind } from './chart.ts';

export const podsOf = (manifests) =>
  ofKind(manifests, 'Deployment', 'StatefulSet', 'Pod').map((owner) => {
    const { metadata, spec } = owner.spec.template ?? owner;
    return { name: owner.metadata.name, owner, labels: metadata.labels, spec, container: spec.containers[0] };
  });

export const podOf = (manifests, name) => podsOf(manifests).find((pod) => pod.name === name);

export const selects = (selector, { labels }) =>
  Object.entries(selector).every(([key, value]) => labels[key] === value);

function contentsOf(manifests, kind, name) {
  const found = named(manifests, kind, name);
  if (!found) throw new Error(`there is no ${kind} ${name}`);
  const decoded = (data, encoding) =>
    Object.entries(data ?? {}).map(([key, text]) => [key, Buffer.from(text, encoding)]);
  return new Map([
    ...decoded(found.data, kind === 'Secret' ? 'base64' : 'utf8'),
    ...decoded(found.binaryData, 'base64'),
  ]);
}

export function contentOf(manifests, kind, name, key) {
  const content = contentsOf(manifests, kind, name).get(key);
  if (!content) throw new Error(`the ${kind} ${name} has no key ${key}`);
  return content;
}

export const expand = (text, env) =>
  text.replace(/\$\$|\$\(([^)]*)\)/g, (found, name) => (found === '$$' ? '$' : (env[name] ?? found)));

export function environmentOf(manifests, { container }) {
  const env = {};
  for (const { name, value, valueFrom } of container.env ?? []) {
    const from = valueFrom?.secretKeyRef;
    env[name] = from ? String(contentOf(manifests, 'Secret', from.name, from.key)) : expand(value, env);
  }
  return env;
}

/** The files of one of a pod's volumes, by path. */
export function filesOf(manifests, { spec }, name) {
  const volume = spec.volumes.find((candidate) => candidate.name === name);
  if (volume.secret) return Object.fromEntries(contentsOf(manifests, 'Secret', volume.secret.secretName));
  return Object.fromEntries(
    volume.projected.sources.flatMap(({ secret, configMap }) => {
      const source = secret ?? configMap;
      const kind = secret ? 'Secret' : 'ConfigMap';
      return source.items.map(({ key, path }) => [path, contentOf(manifests, kind, source.name, key)]);
    }),
  );
}

/** Each name at the top of such a volume is a link into a hidden folder. */
export function project(folder, files) {
  mkdirSync(join(folder, '..1'));
  writeFiles(join(folder, '..1'), files);
  symlinkSync('..1', join(folder, '..data'));
  for (const name of readdirSync(join(folder, '..1'))) symlinkSync(join('..data', name), join(folder, name));
  chmodSync(folder, 0o755);
  return folder;
}
