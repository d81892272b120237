import { createHash } from 'node:crypto';

/** How values name one key of a Secret. Without `key`, the chart takes the variable's or the file's name. */
export interface SecretKey {
  name: string;
  key?: string;
}

export const shortDigest = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 6);

/** Collects what must stay out of values, in one Secret for each owner. */
export class SecretStore {
  readonly #prefix: string;
  readonly #secrets = new Map<string, Map<string, Buffer>>();

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  /** `item` is a variable's name or a file's path. */
  put(owner: string, item: string, content: string | Buffer): SecretKey {
    const plain = owner.toLowerCase().replace(/[^a-z\d]+/g, '-');
    // Two owners must not come to the same name, and a name must not end in a dash.
    const isValid = plain === owner && !plain.endsWith('-');
    const name = isValid ? `${this.#prefix}-${plain}` : `${this.#prefix}-${plain}-${shortDigest(owner)}`;
    const key = /^\w[\w.-]{0,200}$/.test(item) ? item : `file-${shortDigest(item)}`;
    const items = this.#secrets.get(name) ?? new Map();
    items.set(key, Buffer.from(content));
    this.#secrets.set(name, items);
    return key === item ? { name } : { name, key };
  }

  manifests(): object[] {
    return [...this.#secrets].map(([name, items]) => ({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name },
      data: Object.fromEntries([...items].map(([key, content]) => [key, content.toString('base64')])),
    }));
  }
}
