const { once } = require('node:events');
const { randomUUID } = require('node:crypto');
const cds = require('@sap/cds');

// CAP has no CSRF check. Below /gateway this imitates an SAP gateway's: a token that is tied to a cookie.
const tokens = new Map();
function gateway(request, response, next) {
  if (!request.url.startsWith('/gateway/')) return next();
  request.url = request.originalUrl = request.url.slice('/gateway'.length);
  let session = /SESSION=([\w-]+)/.exec(request.get('cookie') ?? '')?.[1];
  const token = request.get('x-csrf-token');
  if (['GET', 'HEAD'].includes(request.method)) {
    if (token?.toLowerCase() !== 'fetch') return next();
    if (!tokens.has(session)) {
      session = randomUUID();
      tokens.set(session, randomUUID());
    }
    response.cookie('SESSION', session).set('x-csrf-token', tokens.get(session));
  } else if (!token || token !== tokens.get(session)) {
    return response.status(403).set('x-csrf-token', 'Required').type('text').send('CSRF token validation failed');
  }
  next();
}

const port = Number(process.argv[2]);
const app = require('express')().use(gateway);
// CAP itself would listen on every address.
const listen = app.listen.bind(app);
app.listen = (_, ...rest) => listen(port, '127.0.0.1', ...rest);

cds.plugins
  .then(() => cds.server({ app, port, in_memory: true }))
  .then(async (server) => {
    if (!server.listening) await once(server, 'listening');
    cds.emit('listening', { server, url: `http://127.0.0.1:${port}` });
    console.log(`listening on 127.0.0.1:${port}`);
  });
