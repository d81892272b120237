import type { Mask } from '../masking.ts';

const MAX_SECRETS = 100;

/** Masks the secrets that come and go while an endpoint runs, such as sessions. The longest unused is forgotten. */
export class PassingSecrets {
  readonly #mask: Mask;
  /** The last used comes last. */
  readonly #secrets = new Set<string>();

  constructor(mask: Mask) {
    this.#mask = mask;
  }

  keep(secrets: string[]): void {
    for (const secret of secrets) {
      if (!this.#secrets.delete(secret)) {
        // One of the settings' own secrets must never be forgotten.
        if (this.#mask.apply(secret) === '***') continue;
        this.#mask.add(secret);
      }
      this.#secrets.add(secret);
    }
    for (const oldest of this.#secrets) {
      if (this.#secrets.size <= Math.max(MAX_SECRETS, secrets.length)) return;
      this.#secrets.delete(oldest);
      this.#mask.remove(oldest);
    }
  }
}
