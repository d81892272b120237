// Restores a backup, and is killed just before its nth rename.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const [folder, file, nth] = process.argv.slice(2);
const { renameSync } = fs;
let count = 0;
fs.renameSync = (...paths) => (++count === Number(nth) ? process.kill(process.pid, 'SIGKILL') : renameSync(...paths));
syncBuiltinESMExports();

const { restore } = await import('../../dist/broker/storage/restore.js');
restore(folder, file);
