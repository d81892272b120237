import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import Provider from 'oidc-provider';
import { onTestFinished } from 'vitest';
import { freePort } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';

const SECRET = 'client-secret';
const SIGNING_KEY = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });

/**
 * A real authorization server, and a service that takes its tokens. A refresh token works once, and a second use
 * revokes all that followed from it. `hooks.answering` may hold an answer back after the token has been spent.
 */
export async function authorizationServer({ client = {}, seconds = 600 } = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const grant_types = ['authorization_code', 'refresh_token', 'client_credentials'];
  const provider = new Provider(url, {
    clients: [{ client_id: 'link', client_secret: SECRET, grant_types, redirect_uris: [`${url}/back`], ...client }],
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    jwks: { keys: [SIGNING_KEY] },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    rotateRefreshToken: true,
    ttl: { AccessToken: seconds, ClientCredentials: seconds, RefreshToken: 3600, Grant: 3600 },
  });
  const answers = [];
  const hooks = { answering: () => {} };
  provider.use(async (context, next) => {
    await next();
    answers.push(context.body);
    await hooks.answering();
  });
  const server = provider.listen(port, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');

  const received = [];
  const service = await httpServer(async ({ headers, text }) => {
    const token = headers.authorization?.slice('Bearer '.length) ?? '';
    const known = (await provider.AccessToken.find(token)) ?? (await provider.ClientCredentials.find(token));
    if (!known) return { status: 401 };
    received.push(text);
    return text === 'echo' ? { status: 500, body: JSON.stringify(answers.at(-1)) } : '';
  });

  return {
    answers,
    hooks,
    received,
    service,
    env: {
      AES_PROTOCOL: 'http',
      AES_SERVICE_URL: service.url,
      AES_OAUTH_URL: `${url}/token`,
      AES_OAUTH_CLIENT_ID: 'link',
      ...(!client.jwks && { AES_OAUTH_CLIENT_SECRET: SECRET }),
    },
    /** What a user gets by approving the client. */
    async approve() {
      const [accountId, scope] = ['ann', 'offline_access'];
      const grant = new provider.Grant({ accountId, clientId: 'link' });
      grant.addOIDCScope(scope);
      const approval = { accountId, scope, grantId: await grant.save(), client: await provider.Client.find('link') };
      return new provider.RefreshToken({ ...approval, gty: 'authorization_code' }).save();
    },
    /** Makes the next call need a refresh. */
    endAccess: async () => (await provider.AccessToken.find(answers.at(-1).access_token)).destroy(),
  };
}
