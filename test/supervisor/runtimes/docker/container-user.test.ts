import { chmodSync, chownSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { containerUser } from '../../../../supervisor/runtimes/docker/container-user.ts';
import { lacks, tempFolder } from '../../../support/programs.ts';

const PRIVATE = 0o600;
const PUBLIC = 0o644;

describe.skipIf(lacks('root, to give files away', 'test "$(id -u)" = 0'))("an endpoint's container", () => {
  test.for([
    ["root's open folder", [0, 0o755], [0, PUBLIC], { user: 'node' }],
    ["root's closed folder", [0, 0o750], [0, PUBLIC], { user: '0:0' }],
    ["root's private key", [0, 0o755], [0, PRIVATE], { user: '0:0' }],
    ["a user's private key", [1234, 0o750], [1234, PRIVATE], { user: '1234:1234' }],
    [
      "root's private key in a user's folder",
      [1234, 0o755],
      [0, PRIVATE],
      { user: '0:0', capabilities: ['DAC_OVERRIDE'] },
    ],
  ])('has no more rights than it needs for %s', ([, ofFolder, ofKey, expected]) => {
    const folder = tempFolder({ 'keys/client.key': '', 'password.secret': '' });
    const give = (name, [owner, mode]) => {
      chownSync(join(folder, name), owner, owner);
      chmodSync(join(folder, name), mode);
    };
    give('.', ofFolder);
    give('keys', ofFolder);
    give('keys/client.key', ofKey);
    give('password.secret', [0, PRIVATE]);
    expect(containerUser({ folder, consumedFiles: [join(folder, 'password.secret')] })).toEqual(expected);
  });
});
