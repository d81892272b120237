import { randomBytes } from 'node:crypto';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import type { PushAuth } from '../../../common/settings/push.ts';
import type { Section } from './proposals/section.ts';
import type { Questions } from './questions.ts';

const { settings } = endpointSchema;

const SENDERS = [
  { value: 'github', label: 'GitHub' },
  { value: 'shopify', label: 'Shopify' },
  { value: 'stripe', label: 'Stripe' },
  { value: 'woocommerce', label: 'WooCommerce' },
  { value: 'standard', label: 'One that follows Standard Webhooks' },
  { value: 'hmac', label: 'Another that signs the body', hint: 'HMAC-SHA256 in a header' },
  { value: 'basic', label: 'One with a user and a password' },
  { value: 'bearer', label: 'One with a bearer token' },
  { value: 'none', label: 'One that proves nothing' },
];
/** These hand out the secret, so one that is made here would never match. */
const MAKE_THE_SECRET: PushAuth[] = ['shopify', 'stripe', 'standard'];
const NAME_THE_DELIVERY: PushAuth[] = ['github', 'woocommerce', ...MAKE_THE_SECRET];

/** The settings of a source that pushes. */
export async function askPush(questions: Questions, freePort: number): Promise<Section[]> {
  const { type } = settings.AES_PUSH_AUTH;
  const sender = type.parse(await questions.ask('sender', 'Who sends?', { type, choices: SENDERS })) as PushAuth;
  const port = await questions.ask('port', 'On which port?', {
    type: settings.AES_PUSH_PORT.type,
    fallback: String(freePort),
  });
  const listening: Section = {
    comment: 'The port is on 127.0.0.1. Put a reverse proxy in front, or set AES_PUSH_HOST and AES_PUSH_CERT.',
    settings: { AES_SOURCE: 'push', AES_PUSH_PORT: port },
  };
  const sections = [listening, await askProof(questions, sender)];
  if (NAME_THE_DELIVERY.includes(sender) && questions.given('deliveryId') === undefined) return sections;

  const message = "Where is the sender's id of a delivery? (such as id, or $headers.`x-id`; Enter for none)";
  const id = await questions.ask('deliveryId', message, { type: settings.AES_PUSH_ID.type, fallback: '' });
  const warnings = id ? [] : ['without AES_PUSH_ID, a delivery that the sender repeats is queued twice.'];
  return [...sections, { comment: 'What tells a repeat.', settings: { AES_PUSH_ID: id }, warnings }];
}

async function askProof(questions: Questions, sender: PushAuth): Promise<Section> {
  const proof: Section = { comment: 'How the sender proves itself.', settings: { AES_PUSH_AUTH: sender } };
  if (sender !== 'hmac') questions.refuse(['signatureHeader', 'signaturePrefix'], 'this is not --sender hmac');
  if (sender !== 'basic') questions.refuse(['user'], 'only --sender basic has a user');
  if (sender === 'none' || sender === 'certificate') {
    questions.refuse(['password'], `--sender ${sender} has no secret`);
    return sender === 'none' ? { ...proof, warnings: ['anyone who reaches the port can send messages.'] } : proof;
  }
  if (sender === 'basic') {
    proof.settings.AES_PUSH_USER = await questions.ask('user', 'As which user does it log in?', {
      type: settings.AES_PUSH_USER.type,
      given: questions.flags.user ?? questions.more.AES_PUSH_USER,
    });
  }
  if (sender === 'hmac') {
    proof.settings.AES_PUSH_HMAC_HEADER = await questions.ask('signatureHeader', 'Which header has the signature?', {
      type: settings.AES_PUSH_HMAC_HEADER.type,
    });
    const message = 'What stands before the signature? (such as sha256=; Enter for nothing)';
    proof.settings.AES_PUSH_HMAC_PREFIX = await questions.ask('signaturePrefix', message, { fallback: '' });
  }
  if (questions.more.AES_PUSH_SECRET ?? questions.more.AES_PUSH_SECRET_FILE) return proof;

  const secret = MAKE_THE_SECRET.includes(sender)
    ? await questions.ask('password', 'What is the signing secret that the sender shows?', { secret: true })
    : await questions.ask('password', 'What is the secret? (Enter to have one made)', { secret: true, fallback: '' });
  proof.settings.AES_PUSH_SECRET = secret || randomBytes(32).toString('hex');
  if (!secret) proof.next = 'give the sender the secret that was made, in push-secret.secret';
  return proof;
}
