import { brokerSchema } from '../../common/settings/broker.ts';
import { callSettings } from '../../common/settings/calls.ts';
import { catalogue } from '../../common/settings/catalogue.ts';
import { changesSettings } from '../../common/settings/changes.ts';
import { clientSchema } from '../../common/settings/client.ts';
import type { Declarations, Setting } from '../../common/settings/declaration.ts';
import { demoSchema } from '../../common/settings/demo.ts';
import { brokerClientSettings, endpointSchema, flowSettings } from '../../common/settings/endpoint.ts';
import { historySettings } from '../../common/settings/history.ts';
import { noticeSettings } from '../../common/settings/notices.ts';
import { loginSettings, partSettings, siteSettings } from '../../common/settings/part.ts';
import { pushSettings } from '../../common/settings/push.ts';
import { authenticationSettings, networkSettings, serviceSettings } from '../../common/settings/service.ts';
import { snmpSettings } from '../../common/settings/snmp.ts';
import { supervisorSchema, upSchema } from '../../common/settings/supervisor.ts';
import { tlsSettings } from '../../common/settings/tls.ts';

export type Group = [heading: string, settings: Declarations];

/** A declaration stands in the first group that has it, so a part's whole schema adds only what is its own. */
export const GROUPS: Group[] = [
  ['Every part', { ...partSettings, ...loginSettings }],
  ['History', historySettings],
  ['Endpoint: flow', flowSettings],
  ['Endpoint: service', serviceSettings],
  ['Endpoint: calls and mappings', callSettings],
  ['Endpoint: changes', changesSettings],
  ['Endpoint: push', pushSettings],
  ['Endpoint: authentication', authenticationSettings],
  ['Endpoint: network', networkSettings],
  ['Endpoint: broker', brokerClientSettings],
  ['Endpoint: process', endpointSchema.settings],
  ['Site', siteSettings],
  ['Site, with `aes up`', upSchema.settings],
  ['TLS ports', tlsSettings],
  ['Broker', brokerSchema.settings],
  ['Notices', noticeSettings],
  ['SNMP', snmpSettings],
  ['Supervisor', supervisorSchema.settings],
  [
    'Commands for a running site',
    { AES_URL: clientSchema.settings.AES_URL, AES_USER_TOKEN: clientSchema.settings.AES_USER_TOKEN },
  ],
  ['Demo', demoSchema.settings],
];

const INTRODUCTION = `# Settings

<!-- Generated from common/settings by "npm run docs:settings". Edit the declarations, not this page. -->

Look up any setting here. Write it into an endpoint's \`endpoint.env\`, or into the site's \`aes.env\` for all
endpoints, and run \`aes check\`. A setting may also be an environment variable, which wins over \`aes.env\` but not
over \`endpoint.env\`. [The command line](cli.md#env-files) gives the syntax of those files.

| Kind of value | How to write it |
| --- | --- |
| Duration | \`250ms\`, \`20s\`, \`5m\`, \`1h\` or \`7d\`. A bare number is seconds. |
| Size | \`64KiB\`, \`512MiB\` or \`2GiB\`. A bare number is bytes. |
| Switch | \`true\`, \`yes\`, \`on\` or \`1\`; \`false\`, \`no\`, \`off\` or \`0\`. |
| Secret | The value, or in \`<NAME>_FILE\` the path of a file that holds it. It is never shown. |
| File | A path. A relative one starts at the endpoint's folder, or for the other parts at the site's. |
| Mapping | A JSONata expression, or \`@\` and the path of a file that holds one. |
`;

/** The text of docs/settings.md. Throws if the groups leave out a setting of the catalogue. */
export function settingsPage(groups: Group[] = GROUPS): string {
  const left = [...catalogue.keys()].filter((name) => !groups.some(([, settings]) => name in settings));
  if (left.length > 0)
    throw new Error(`no group has ${left.join(', ')}. Add one to GROUPS in cli/settings/reference-page.ts.`);
  const listed = new Set<Setting>();
  const sections = groups.map(([heading, settings]) => {
    const own = Object.entries(settings).filter(([, setting]) => !listed.has(setting));
    for (const [, setting] of own) listed.add(setting);
    return `\n## ${heading}\n\n| Setting | Default | Meaning |\n| --- | --- | --- |\n${own.map(row).join('')}`;
  });
  return INTRODUCTION + sections.join('');
}

function row([name, setting]: [string, Setting]): string {
  const kind = setting.secret ? ' (secret)' : setting.file ? ' (file)' : setting.mapping ? ' (mapping)' : '';
  const fallback = setting.required ? 'required' : setting.default === undefined ? '' : `\`${setting.default}\``;
  return `| \`${name}\`${kind} | ${fallback} | ${setting.help.replaceAll('|', '\\|')} |\n`;
}
