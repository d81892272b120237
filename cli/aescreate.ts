#!/usr/bin/env node
import { run } from './program.ts';

await run(['init', ...process.argv.slice(2)]);
