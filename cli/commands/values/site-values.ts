import { basename, resolve } from 'node:path';
import { brokerSchema } from '../../../common/settings/broker.ts';
import type { Declarations } from '../../../common/settings/declaration.ts';
import { demoSchema } from '../../../common/settings/demo.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import {
  EXAMPLES_FOLDER,
  endpointFolders,
  endpointSettings,
  endpointVariables,
  isLeftOut,
} from '../../../common/settings/endpoint-folder.ts';
import { isPush } from '../../../common/settings/push.ts';
import { type SupervisorSettings, supervisorSchema } from '../../../common/settings/supervisor.ts';
import { tableFiles } from '../../../common/settings/tables.ts';
import {
  only,
  overlay,
  SettingsError,
  settingName,
  type Variables,
  variablesOf,
} from '../../../common/settings/variables.ts';
import { MiB } from '../../../common/units.ts';
import { checkTables } from '../../../services/adapter/tools.ts';
import { note } from '../../output.ts';
import { namedFile } from '../../settings/named-files.ts';
import { plannedParts } from '../../settings/site-parts.ts';
import { filedVariables, withoutBlanks } from '../../settings/site-variables.ts';
import { hasKeyInQuery, PartValues, textOf } from './part-values.ts';
import type { SecretStore } from './secret-store.ts';
import { filesOfSettings } from './settings-files.ts';

const LOGIN = ['AES_BROKER_USER', 'AES_BROKER_PASSWORD'];
const LAST_PRIVILEGED_PORT = 1023;
const POD_PUSH_PORT = '8100';

/** These describe the machine that the site ran on, and the chart has its own. */
const LEFT_TO_CHART =
  /^AES_(NAME|((TLS|SNMP|PUSH)_)?HOST|LOCAL_ADDRESS|HTTP_PORT|STOMP_(PORT|SOCKET)|SITE|PROFILE|(DATA|SECRETS|ENDPOINT_TOKENS|BACKUP)_DIR|CONSOLE_URL|RUNTIME|IMAGE|DOCKER_SOCKET|ENDPOINTS|BROKER_API|ADMIN_TOKEN)$/;

/** The chart's values for a site, which is only read. Throws a SettingsError with the problems of all its parts. */
export function siteValues(site: string, store: SecretStore): object {
  const given = withoutBlanks(filedVariables(site));
  const folders = endpointFolders(site).filter((folder) => !isLeftOut(folder, given));
  const { broker, demo, supervisor } = plannedParts(overlay(given, variablesOf({ AES_SITE: site })));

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
      storage: given.has('AES_HISTORY_SIZE') ? volumeFor(supervisor) : undefined,
    },
    defaults: new PartValues('site-defaults', site, store).addVariables(defaults).values(),
  };
  if (broker && given.has('AES_BACKUP_DIR')) {
    note(
      "warning: AES_BACKUP_DIR stays behind. To keep backups off the store's volume, set broker.backups.existingClaim.",
    );
  }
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
      noteMemory(basename(folder), settings);
      const own: Variables = new Map();
      for (const [name, variable] of only(all, (name) => !LEFT_TO_CHART.test(name))) {
        const isInherited = given.get(name) === variable;
        if (isInherited && !shared.has(name)) continue;
        // An inherited path starts at each endpoint's own folder.
        if (isInherited && namedFile(name, variable.value) === undefined) defaults.set(name, variable);
        else own.set(name, variable);
      }
      const push = movePushPort(settings, own);
      const part = new PartValues(`site-ep-${basename(folder)}`, folder, store).addVariables(own);
      const unneeded = new Set([...filesOfSettings(site, folder), resolve(folder, EXAMPLES_FOLDER)]);
      part.addTables(tableFiles(folder, all)).addFolder(unneeded);
      endpoints.set(basename(folder), { ...part.values(), push });
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      for (const problem of error.problems) problems.add(problem);
    }
  }
  if (problems.size > 0) throw new SettingsError([...problems]);
  return { endpoints, defaults };
}

/** Values hold no state, and an endpoint that starts without its own does harm. */
function noteMemory(name: string, settings: EndpointSettings): void {
  const remedy = "If it has run before, restore the site's backup first: see docs/kubernetes.md.";
  if (settings.AES_OAUTH_REFRESH_TOKEN) note(`${name} keeps its newest refresh token in the broker. ${remedy}`);
  else if (settings.AES_SOURCE === 'changes') note(`${name} keeps its position in the broker. ${remedy}`);
}

/** A pod cannot listen on a low port, so it gets another in `own`, and its Service the one that senders know. */
function movePushPort(settings: EndpointSettings, own: Variables): object | undefined {
  const port = settings.AES_PUSH_PORT;
  if (!isPush(settings) || !port || port > LAST_PRIVILEGED_PORT) return undefined;
  own.set('AES_PUSH_PORT', { value: POD_PUSH_PORT });
  return { service: { port } };
}

/** The chart wants a tenth of the supervisor's volume to stay free. */
function volumeFor({ AES_HISTORY_SIZE, AES_TRACE_SIZE }: SupervisorSettings): object {
  return { size: `${Math.ceil((AES_HISTORY_SIZE + AES_TRACE_SIZE) / 0.9 / (1024 * MiB))}Gi` };
}

/** The chart needs `url` to know that the broker is external, but a variable from a Secret wins over it. */
function externalBroker(url: string, store: SecretStore): object {
  if (!hasKeyInQuery(url)) return { url };
  const AES_BROKER_URL = store.put('site-external', 'AES_BROKER_URL', url);
  return { url: url.replace(/\?.*/s, ''), secretEnv: { AES_BROKER_URL } };
}
