// What a build offers to programs and sites, as sorted lists of lines. A later build may add lines, and drop none.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { clientOf, commandOf, execute, startCommand } from './build.mjs';

const OF_EVERY_PART = ['GET /healthz', 'GET /readyz', 'GET /metrics', 'GET /api/v1/status'];

/** The routes that no OpenAPI description lists. Each counts only if the build answers it. */
const UNDESCRIBED_ROUTES = {
  supervisor: [...OF_EVERY_PART, 'GET /', 'GET /targets', 'GET /targets/broker/broker'],
  broker: [
    ...OF_EVERY_PART,
    'GET /api/v1/queues/notes/messages',
    'GET /api/v1/queues/notes/messages/1/body',
    'POST /api/v1/queues/notes/replay',
    'POST /api/v1/queues/notes/discard',
  ],
  endpoint: [
    ...OF_EVERY_PART,
    'GET /api/v1/settings',
    'GET /api/v1/logs',
    ...['wake', 'park', 'pause', 'resume'].map((action) => `POST /api/v1/${action}`),
  ],
};

const firstGroups = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** `site` is the hooks site, once it has carried its records: some metrics appear only then. */
export async function surfaceOf(build, site) {
  const surface = {
    settings: settingsOf(build),
    commands: await commandsOf(build, []),
    routes: [...(await describedRoutes(site.supervisor)), ...(await undescribedRoutes(build, site))],
    metrics: await metricsOf(site),
    headers: headersOf(build),
    exports: exportsOf(build),
  };
  return Object.fromEntries(Object.entries(surface).map(([kind, lines]) => [kind, [...new Set(lines)].sort()]));
}

/** From the reference page, which is generated from the declarations. */
function settingsOf(build) {
  const page = readFileSync(join(build, 'docs/settings.md'), 'utf8');
  return [...page.matchAll(/^\| `(\w+)`([^|]*)\| *(?:`([^`]*)`)?/gm)].flatMap(([, name, kind, fallback]) => {
    const lines = [name];
    if (kind.includes('secret')) lines.push(`${name}_FILE`);
    if (fallback !== undefined) lines.push(`${name}=${fallback}`);
    return lines;
  });
}

async function commandsOf(build, words) {
  const { stdout: help } = await execute(process.execPath, [commandOf(build), ...words, '--help']);
  const command = ['aes', ...words].join(' ');
  const lines = [command];
  for (const flags of firstGroups(help, /^ {2}((?:-\w, )?--[\w-]+)/gm)) {
    lines.push(...flags.split(', ').map((flag) => `${command} ${flag}`));
  }
  if (!/^Usage: .*\[command\]/.test(help)) return lines;
  const [listing] = help.split(/^Examples?:/m);
  const subcommands = firstGroups(listing, /^ {2}([a-z][\w-]*)/gm).filter((name) => name !== 'help');
  for (const name of subcommands) lines.push(...(await commandsOf(build, [...words, name])));
  return lines;
}

async function describedRoutes(supervisor) {
  const { paths } = await supervisor.get('/openapi.json');
  return Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, { parameters = [] }]) => {
      const route = `supervisor ${method.toUpperCase()} ${path}`;
      const queries = parameters.filter((parameter) => parameter.in === 'query');
      return [route, ...queries.map(({ name }) => `${route}?${name}`)];
    }),
  );
}

async function undescribedRoutes(build, site) {
  // A site keeps its endpoints' tokens to itself, so this one runs alone. Its broker is a port that refuses STOMP.
  const alone = startCommand(build, ['endpoint'], {
    AES_NAME: 'alone',
    AES_DIRECTION: 'inbound',
    AES_QUEUE: 'unused',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: await site.urlOf('broker'),
    AES_BROKER_URL: (await site.urlOf('broker')).replace('http:', 'stomp:'),
    AES_ADMIN_TOKEN: 'token',
  });
  try {
    const clients = { ...site, endpoint: clientOf(await alone.urlOf('alone'), 'token') };
    const answered = [];
    for (const [part, routes] of Object.entries(UNDESCRIBED_ROUTES)) {
      for (const route of routes) {
        const reply = await clients[part].request(...route.split(' '));
        const isUnknown = /no such route|Route .* not found/.test(await reply.text());
        if (!isUnknown && reply.status !== 401) answered.push(`${part} ${route}`);
      }
    }
    return answered;
  } finally {
    await alone.kill();
  }
}

async function metricsOf(site) {
  const lines = [];
  for (const name of ['supervisor', 'broker', 'notes-out', 'notes-in']) {
    const page = await (await fetch(`${await site.urlOf(name)}/metrics`)).text();
    lines.push(...firstGroups(page, /^# TYPE (aes_.*)/gm));
    for (const [, metric, labels] of page.matchAll(/^(aes_\w+)\{(.*)\}/gm)) {
      for (const [, label, value] of labels.matchAll(/(\w+)="([^"]*)"/g)) {
        const isOpenEnded = ['le', 'version', 'endpoint', 'queue'].includes(label);
        lines.push(isOpenEnded ? `${metric}{${label}}` : `${metric}{${label}=${value}}`);
      }
    }
  }
  return lines;
}

/** The names that the parts share. What stored messages carry is checked with the data. */
function headersOf(build) {
  const folder = join(build, 'dist/common');
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.js'));
  return files.flatMap((name) => firstGroups(readFileSync(join(folder, name), 'utf8'), /'(aes-[a-z-]+)'/g));
}

function exportsOf(build) {
  const { bin, exports } = JSON.parse(readFileSync(join(build, 'package.json'), 'utf8'));
  const types = readFileSync(join(build, exports['.'].types), 'utf8');
  const members = [...types.matchAll(/^export interface (\w+).*?\{$(.*?)^\}/gms)].flatMap(([, type, body]) =>
    firstGroups(body, /^ {2}(?:readonly )?(\w+)/gm).map((member) => `type ${type}.${member}`),
  );
  return [
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...Object.keys(exports).map((path) => `export ${path}`),
    ...firstGroups(types, /^export (?:type|interface) (\w+)/gm).map((name) => `type ${name}`),
    ...members,
  ];
}
