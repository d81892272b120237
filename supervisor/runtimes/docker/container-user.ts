import { lstatSync, readdirSync, type Stats, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { EndpointConfig } from '../../discovery/endpoint-config.ts';

interface Account {
  uid: number;
  gid: number;
}

/** Who an endpoint's container runs as, in the engine's terms. */
export interface ContainerUser {
  user: string;
  capabilities?: string[];
}

const NODE: Account = { uid: 1000, gid: 1000 };

const READ = 0o4;
const ENTER = 0o1;

/** The user with the fewest rights who can read the endpoint's folder. */
export function containerUser({ folder, consumedFiles }: EndpointConfig): ContainerUser {
  const owner = statSync(folder);
  const needed = [owner, ...entriesBelow(folder, consumedFiles)];
  const readsAll = (account: Account): boolean => needed.every((entry) => canRead(account, entry));

  if (owner.uid === 0 && readsAll(NODE)) return { user: 'node' };
  if (readsAll(owner)) return { user: `${owner.uid}:${owner.gid}` };
  // Private files of several owners.
  return { user: '0:0', capabilities: ['DAC_OVERRIDE'] };
}

function entriesBelow(folder: string, except: string[]): Stats[] {
  return readdirSync(folder).flatMap((name) => {
    const path = resolve(folder, name);
    if (except.includes(path)) return [];
    const entry = lstatSync(path);
    return entry.isDirectory() ? [entry, ...entriesBelow(path, except)] : [entry];
  });
}

function canRead(account: Account, entry: Stats): boolean {
  const wanted = entry.isDirectory() ? READ | ENTER : READ;
  return (permissionsOf(account, entry) & wanted) === wanted;
}

/** The mode's digit that applies to the account is the lowest of the result. */
function permissionsOf(account: Account, { uid, gid, mode }: Stats): number {
  if (uid === account.uid) return mode >> 6;
  if (gid === account.gid) return mode >> 3;
  return mode;
}
