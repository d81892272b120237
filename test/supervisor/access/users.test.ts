import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { fastify } from 'fastify';
import { expect, test } from 'vitest';
import { Access } from '../../../supervisor/access/access.ts';
import { guardRoutes } from '../../../supervisor/access/guard.ts';
import { memoryLog, shellAt, TOKEN } from '../../support/parts.ts';
import { aes, tempFolder } from '../../support/programs.ts';
import { supervisor } from './site.ts';

test('a token is stored only as a hash, outlasts a restart, and stays revoked after one', async () => {
  const first = await supervisor();
  const [maria, tom] = [await first.user('maria', 'operator'), await first.user('tom', 'viewer')];
  await first.remove('tom');
  await expect(tom.api('/me')).rejects.toThrow('401');
  await first.stop();
  const files = readdirSync(first.folder, { recursive: true }).map((name) => join(first.folder, name));
  const stored = files.filter((file) => statSync(file).isFile()).map((file) => readFileSync(file, 'latin1'));
  expect(stored.join()).toContain('maria');
  expect(stored.join() + JSON.stringify(first.entries)).not.toContain(maria.token.slice(4));

  const second = await supervisor({ AES_SITE: first.site });
  expect(await shellAt(second.url, maria.token).api('/me')).toEqual({ name: 'maria', role: 'operator' });
  await second.user('tom', 'viewer');
  await expect(shellAt(second.url, tom.token).api('/me')).rejects.toThrow('401');
  expect(await second.audit({ kind: 'change' })).toHaveLength(4);
});

test('a name that is taken, reserved or odd, and the role admin, are refused', async () => {
  const site = await supervisor();
  await site.user('maria', 'viewer');
  await expect(site.user('maria', 'operator')).rejects.toThrow(/409.*remove the user first/);
  await expect(site.user('admin', 'viewer')).rejects.toThrow(/400.*reserved/);
  for (const name of ['Admin', 'a b', 'a\nb', '..']) await expect(site.user(name, 'viewer')).rejects.toThrow('400');
  await expect(site.user('tom', 'admin')).rejects.toThrow('400');
  expect((await site.admin.api('/users')).users).toEqual([
    { name: 'maria', role: 'viewer', addedAt: expect.any(String) },
  ]);
});

test('a request that was begun before a revocation is refused', async () => {
  const site = await supervisor();
  const { token } = await site.user('maria', 'operator');
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json', expect: '100-continue' };
  const begun = request(`${site.url}/api/v1/queues/orders.dead/discard`, { method: 'POST', headers });
  await once(begun, 'continue');
  await site.remove('maria');
  const [reply] = await once(begun.end('{"all":true}'), 'response');
  expect(reply.statusCode).toBe(401);
});

test('a revocation holds even if it cannot be saved, and can be saved later', async () => {
  const site = await supervisor();
  const maria = await site.user('maria', 'operator');
  const draft = join(site.folder, 'users.json.new');
  mkdirSync(draft);
  await expect(site.remove('maria')).rejects.toThrow(/503.*remove the user again/);
  await expect(maria.api('/me')).rejects.toThrow('401');
  await expect(site.user('tom', 'viewer')).rejects.toThrow(/503.*tom was not added/);
  rmdirSync(draft);
  await site.remove('maria');
  expect(JSON.parse(readFileSync(join(site.folder, 'users.json')))).toEqual({ format: 1, users: [] });
});

test.for([
  ['{"format":2,"people":{}}', /has format 2.*newer release/],
  ['{"format":1,"users":[{"name":"eve","role":"admin"}]}', /not a list of users/],
  ['{"form', /cannot use .*users\.json/],
])('the users file %s stops the start, and is left as it is', ([content, problem]) => {
  const folder = tempFolder({ 'users.json': content });
  expect(() => new Access(folder, TOKEN, memoryLog().log)).toThrow(problem);
  expect(readFileSync(join(folder, 'users.json'), 'utf8')).toBe(content);
});

test('a route that does not say what it needs cannot be added', () => {
  const app = fastify();
  guardRoutes(app, new Access(tempFolder(), TOKEN, memoryLog().log));
  expect(() => app.get('/api/v1/new', () => 'text')).toThrow('GET /api/v1/new does not declare what it needs');
});

test('users and the audit work from the command line, and a personal token wins over the admin token', async () => {
  const site = await supervisor();
  const cli = (args, env) =>
    aes([...args.split(' '), '--url', site.url], { cwd: site.site, env: { AES_ADMIN_TOKEN: TOKEN, ...env } });
  const { stdout: token } = await cli('user add tom --role viewer');
  expect(token).toMatch(/^aes_[\w-]{43}\n$/);
  writeFileSync(join(site.site, 'token'), token);
  const asTom = { AES_USER_TOKEN_FILE: 'token' };

  const [status, pause, list] = await Promise.all([cli('status', asTom), cli('pause in', asTom), cli('user list')]);
  expect(status.code).toBe(0);
  expect(pause).toMatchObject({ code: 1, stderr: '"pause" needs the role operator, and tom has the role viewer.\n' });
  expect(list.stdout).toMatch(/^tom +viewer +\d{4}-/m);
  expect((await cli('user remove tom')).stdout).toBe('removed tom\n');

  const [revoked, audit, json] = await Promise.all([
    cli('status', asTom),
    cli('audit tom --since 1h --kind change'),
    cli('audit --user tom --json'),
  ]);
  expect(revoked).toMatchObject({ code: 1, stderr: expect.stringContaining('It was revoked') });
  expect(audit.stdout).toMatch(
    /admin .* add user name=tom role=viewer -> done\n.*remove user name=tom -> removed tom\n$/,
  );
  expect(JSON.parse(json.stdout)).toMatchObject([{ kind: 'refusal', act: 'pause', about: 'name=in' }]);
});
