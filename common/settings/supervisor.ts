import { optional, schema, setting, type Values } from './declaration.ts';
import { brokerUrls } from './endpoint.ts';
import { httpPort, loginSettings, partSettings, siteSettings } from './part.ts';
import { flag, line, oneOf, port, text } from './types.ts';

export const supervisorSchema = schema({
  ...partSettings,
  ...loginSettings,
  ...siteSettings,
  AES_HTTP_PORT: httpPort(8080),
  AES_RUNTIME: setting(oneOf(['process', 'docker']), 'process', 'Runs each endpoint as a `process` or in `docker`.'),
  AES_IMAGE: optional(line, "The endpoints' image. By default, the supervisor's own."),
  AES_DOCKER_SOCKET: setting(text, '/var/run/docker.sock', "The Docker engine's socket."),
});

export type SupervisorSettings = Values<typeof supervisorSchema.settings>;

/** What `aes up` takes besides the settings of the parts that it runs. */
export const upSchema = schema({
  AES_BROKER_URL: optional(brokerUrls, 'Another broker for the whole site. The built-in one is then not started.'),
  AES_BROKER_HTTP_PORT: optional(port, "The broker's HTTP port: 61614, or a free one if `AES_STOMP_PORT` is changed."),
  AES_DEMO: setting(flag, 'false', "Also runs the demo's shop and warehouse, which endpoints reach as `demo:8081`."),
  AES_DEMO_PORT: setting(port, '8081', 'The port on which they listen.'),
});
