import { basename } from 'node:path';
import { brokerSchema } from '../../../common/settings/broker.ts';
import type { Declarations } from '../../../common/settings/declaration.ts';
import { demoSchema } from '../../../common/settings/demo.ts';
import {
  endpointFolders,
  endpointSettings,
  endpointVariables,
  isLeftOut,
} from '../../../common/settings/endpoint-folder.ts';
import { isPush } from '../../../common/settings/push.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { tableFiles } from '../../../common/settings/tables.ts';
import {
  only,
  overlay,
  SettingsError,
  settingName,
  type Variables,
  variablesOf,
} from '../../../common/settings/variables.ts';
import { checkTables } from '../../../services/adapter/tools.ts';
import { note } from '../../output.ts';
import { namedFile } from '../../settings/named-files.ts';
import { plannedParts } from '../../settings/site-parts.ts';
import { filedVariables, withoutBlanks } from '../../settings/site-variables.ts';
import { hasKeyInQuery, PartValues, textOf } from './part-values.ts';
import type { SecretStore } from './secret-store.ts';
import { filesOfSettings } from './settings-files.ts';

const LOGIN = ['AES_BROKER_USER', 'AES_BROKER_PASSWORD'];

/** These describe the machine that the site ran on, and the chart has its own. */
const LEFT_TO_CHART =
  /^AES_(NAME|((TLS|SNMP|PUSH)_)?HOST|LOCAL_ADDRESS|HTTP_PORT|STOMP_(PORT|SOCKET)|SITE|PROFILE|(DATA|SECRETS|ENDPOINT_TOKENS)_DIR|RUNTIME|IMAGE|DOCKER_SOCKET|ENDPOINTS|BROKER_API|ADMIN_TOKEN)$/;

/** The chart's values for a site, which is only read. Throws a SettingsError with the problems of all its parts. */
export function siteValues(site: string, store: SecretStore): object {
  const given = withoutBlanks(filedVariables(site));
  const folders = endpointFolders(site).filter((folder) => !isLeftOut(folder, given));
  const { broker, demo } = plannedParts(overlay(given, variablesOf({ AES_SITE: site })));

  const secretOf = (owner: string, names: string[]): string | undefined => {
    const found = [...only(given, (name) => names.includes(name))];
    if (found.length < names.length) return undefined;
    const keys = found.map(([name, variable]) => store.put(owner, settingName(name), textOf(name, variable)));
    return keys[0]?.name;
  };
  const login = secretOf('site-login', LOGIN);
  const loginIsApart = login !== undefined || broker !== undefined;
  const shared = only(
    given,
    (name) => !LEFT_TO_CHART.test(name) && name !== 'AES_BROKER_URL' && !(loginIsApart && LOGIN.includes(name)),
  );
  const valuesOf = (owner: string, declared: Declarations): object =>
    new PartValues(owner, site, store).addVariables(only(shared, (name) => name in declared)).values();

  const { endpoints, defaults } = endpointValues(site, folders, given, shared, store);
  const sections = {
    demo: demo && { enabled: true, endpoints: false, ...valuesOf('site-demo', demoSchema.settings) },
    broker: {
      ...(login && { existingSecret: login }),
      ...(broker
        ? valuesOf('site-broker', brokerSchema.settings)
        : { external: externalBroker(given.get('AES_BROKER_URL')?.value ?? '', store) }),
    },
    supervisor: {
      existingSecret: secretOf('site-admin', ['AES_ADMIN_TOKEN']),
      ...valuesOf('site-supervisor', supervisorSchema.settings),
    },
    defaults: new PartValues('site-defaults', site, store).addVariables(defaults).values(),
  };
  const filled = Object.entries(sections).filter(([, section]) => Object.values(section ?? {}).some(Boolean));
  return { ...Object.fromEntries(filled), endpoints };
}

/**
 * Each endpoint's values, and the variables that they all inherit. `given` is the site's `aes.env`, and `shared` what
 * the chart takes over from it.
 */
function endpointValues(
  site: string,
  folders: string[],
  given: Variables,
  shared: Variables,
  store: SecretStore,
): { endpoints: Map<string, object>; defaults: Variables } {
  const defaults: Variables = new Map();
  const endpoints = new Map<string, object>();
  const problems = new Set<string>();
  for (const folder of folders) {
    try {
      const all = endpointVariables(folder, given);
      const settings = endpointSettings(folder, all);
      checkTables(settings, folder);
      if (isPush(settings))
        note(
          `warning: ${basename(folder)} takes pushes, and the chart has no Service or Ingress for its port ${settings.AES_PUSH_PORT}. Add your own.`,
        );
      const own: Variables = new Map();
      for (const [name, variable] of only(all, (name) => !LEFT_TO_CHART.test(name))) {
        const isInherited = given.get(name) === variable;
        if (isInherited && !shared.has(name)) continue;
        // An inherited path starts at each endpoint's own folder.
        if (isInherited && namedFile(name, variable.value) === undefined) defaults.set(name, variable);
        else own.set(name, variable);
      }
      const part = new PartValues(`site-ep-${basename(folder)}`, folder, store).addVariables(own);
      part.addTables(tableFiles(folder, all)).addFolder(filesOfSettings(site, folder));
      endpoints.set(basename(folder), part.values());
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      for (const problem of error.problems) problems.add(problem);
    }
  }
  if (problems.size > 0) throw new SettingsError([...problems]);
  return { endpoints, defaults };
}

/** The chart needs `url` to know that the broker is external, but a variable from a Secret wins over it. */
function externalBroker(url: string, store: SecretStore): object {
  if (!hasKeyInQuery(url)) return { url };
  const AES_BROKER_URL = store.put('site-external', 'AES_BROKER_URL', url);
  return { url: url.replace(/\?.*/s, ''), secretEnv: { AES_BROKER_URL } };
}
