import { join } from 'node:path';
import { createRegistry } from '../../common/http/metrics.ts';
import { startWebApp } from '../../common/http/web-app.ts';
import type { Part } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { DemoSettings } from '../../common/settings/demo.ts';
import { customerRoutes } from './customer-routes.ts';
import { Customers } from './customers.ts';
import { Shop } from './shop.ts';
import { soapRoute } from './soap-route.ts';
import { Warehouse } from './warehouse.ts';

/** After so many orders, a customer moves house. */
const ORDERS_PER_MOVE = 7;

/** A shop that keeps taking orders, and a warehouse that wants them. `portSetting` is the name by which the user knows the port. */
export async function startDemo(settings: DemoSettings, log: Log, portSetting?: string): Promise<Part> {
  const shop = new Shop(join(settings.AES_DATA_DIR, 'demo'), log.child({ name: 'shop' }));
  const customers = new Customers(log.child({ name: 'shop' }));
  const warehouse = new Warehouse(log.child({ name: 'warehouse' }));
  const shell = await startWebApp({
    part: 'demo',
    settings,
    portSetting,
    registry: createRegistry(),
    status: () => ({ shop: shop.view() }),
    extend: (app) => {
      app.register(async (json) => customerRoutes(json, customers, warehouse));
      app.register(async (services) => {
        services.addContentTypeParser('*', { parseAs: 'string' }, (_, body, done) => done(null, body));
        await soapRoute(services, 'shop', ['Shop', 'Outbox'], shop.operations, () => shop.view());
        await soapRoute(services, 'warehouse', ['Warehouse', 'Inbox'], warehouse.operations, () => warehouse.view());
      });
    },
  });
  log
    .child({ name: 'demo' })
    .info({ url: shell.url }, `the shop is at ${shell.url}/shop, and the warehouse at ${shell.url}/warehouse`);
  let orders = 0;
  const timer = setInterval(() => {
    shop.takeOrder();
    orders++;
    if (orders % ORDERS_PER_MOVE === 0) customers.moveOne();
  }, settings.AES_DEMO_INTERVAL);
  return {
    url: shell.url,
    stop(): Promise<void> {
      clearInterval(timer);
      return shell.close();
    },
  };
}
