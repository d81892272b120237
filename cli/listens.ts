import { dial } from '../common/net/dial.ts';

/** Whether a connection is accepted there. Nothing is sent. */
export async function listens(port: number, host: string): Promise<boolean> {
  if (port === 0) return false;
  const socket = await dial({ host, port, timeout: 2000 }).catch(() => undefined);
  socket?.destroy();
  return socket !== undefined;
}
