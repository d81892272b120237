#!/usr/bin/env node
import { run } from './program.ts';

await run(['new', ...process.argv.slice(2)]);
