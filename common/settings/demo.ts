import { schema, setting, type Values } from './declaration.ts';
import { httpPort, partSettings, siteSettings } from './part.ts';
import { duration } from './types.ts';

export const demoSchema = schema({
  ...partSettings,
  AES_DATA_DIR: siteSettings.AES_DATA_DIR,
  AES_HTTP_PORT: httpPort(8081),
  AES_DEMO_INTERVAL: setting(duration(10), '3s', 'How often the shop takes an order.'),
});

export type DemoSettings = Values<typeof demoSchema.settings>;
