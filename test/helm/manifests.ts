// Reads rendered manifests: which pods there are, and what they are given. A reference that leads nowhere throws.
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

function contentOf(manifests, kind, name, key) {
  const content = contentsOf(manifests, kind, name).get(key);
  if (!content) throw new Error(`the ${kind} ${name} has no key ${key}`);
  return content;
}

/** The variables that come from values or from Secrets. A `$` must be escaped, or Kubernetes might expand it. */
export function environmentOf(manifests, { container }) {
  const env = {};
  for (const { name, value, valueFrom } of container.env ?? []) {
    const from = valueFrom?.secretKeyRef;
    if (from) env[name] = String(contentOf(manifests, 'Secret', from.name, from.key));
    else if (!valueFrom) env[name] = value.replace(/\$(\$?)/g, '$1');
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
