import { PrometheusRule } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/PrometheusRule';
import { ServiceMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/ServiceMonitor';
import { Deployment } from 'kubernetes-models/apps/v1/Deployment';
import { StatefulSet } from 'kubernetes-models/apps/v1/StatefulSet';
import { Ingress } from 'kubernetes-models/networking.k8s.io/v1/Ingress';
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1/NetworkPolicy';
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1/PodDisruptionBudget';
import { ConfigMap } from 'kubernetes-models/v1/ConfigMap';
import { Pod } from 'kubernetes-models/v1/Pod';
import { Secret } from 'kubernetes-models/v1/Secret';
import { Service } from 'kubernetes-models/v1/Service';

export const MODELS = {
  ...{ ConfigMap, Deployment, Ingress, NetworkPolicy, Pod, PodDisruptionBudget },
  ...{ PrometheusRule, Secret, Service, ServiceMonitor, StatefulSet },
};

const LABEL_VALUE = /^[A-Za-z\d]([\w.-]{0,61}[A-Za-z\d])?$/;
const SERVICE_NAME = /^[a-z]([a-z\d-]{0,61}[a-z\d])?$/;

const isObject = (value) => typeof value === 'object' && value !== null;

const pathsOf = (value, path = '') =>
  isObject(value)
    ? Object.entries(value).flatMap(([key, child]) => [`${path}/${key}`, ...pathsOf(child, `${path}/${key}`)])
    : [];

const watched = (value, read, path = '') =>
  isObject(value)
    ? new Proxy(value, {
        get(target, key) {
          read.add(`${path}/${String(key)}`);
          return watched(target[key], read, `${path}/${String(key)}`);
        },
      })
    : value;

/** What a cluster would refuse. The models accept unknown fields, so those are found as the ones they never read. */
export function problemsOf(manifest) {
  const { kind, metadata } = manifest;
  const read = new Set();
  const problems = [];
  try {
    MODELS[kind].prototype.validate.call(watched(manifest, read));
  } catch (error) {
    problems.push(error.message);
  }
  for (const path of pathsOf(manifest)) if (!read.has(path)) problems.push(`unknown field ${path}`);
  // The schemas say nothing about names. A StatefulSet's gets 11 more characters in a label.
  if (!SERVICE_NAME.test(metadata.name) || (kind === 'StatefulSet' && metadata.name.length > 52)) {
    problems.push('bad name');
  }
  for (const value of Object.values({ ...metadata.labels, ...manifest.spec?.template?.metadata.labels })) {
    if (!LABEL_VALUE.test(value)) problems.push(`bad label ${value}`);
  }
  return problems.map((problem) => `${kind} ${metadata.name}: ${problem}`);
}
