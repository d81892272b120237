import { trusted } from '../../../common/net/trust.ts';
import type { NoticeSettings } from '../../../common/settings/notices.ts';
import type { Channel } from './channel.ts';

/** The channels that the settings ask for. Only those are loaded. */
export async function channelsOf(settings: NoticeSettings): Promise<Channel[]> {
  const { AES_NOTIFY_URL: url, AES_NOTIFY_MAIL: recipients, AES_SMTP_URL: server } = settings;
  const ca = trusted('AES_NOTIFY_CA', settings.AES_NOTIFY_CA);
  const channels: Channel[] = [];
  if (url) channels.push((await import('./webhook.ts')).webhookChannel(url, ca, settings.AES_NOTIFY_PROXY));
  if (recipients && server) channels.push((await import('./mail.ts')).mailChannel(server, recipients, settings, ca));
  return channels;
}
