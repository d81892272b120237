import { EXIT_BAD_SETTINGS } from '../../common/lifecycle.ts';
import { printable } from '../../common/text.ts';
import { Inspection } from '../check/inspection.ts';
import { resolvedSettings } from '../check/resolved.ts';
import { divertConsole, printJson, write } from '../output.ts';
import { counted, note, paint } from '../report.ts';
import { chosenSite } from '../site/site-view.ts';

const TONES = { ok: 'good', skipped: 'doubtful', failed: 'bad' } as const;

export default async function check(
  path: string | undefined,
  { json, connect }: { json?: boolean; connect?: boolean },
): Promise<number> {
  divertConsole();
  const inspection = await Inspection.of(chosenSite(path));
  const { problems, warnings, endpoints } = inspection;
  for (const problem of problems) note(problem);
  for (const warning of warnings) note(`warning: ${warning}`);

  const say = json ? console.error : (line: string): void => void write(`${line}\n`);
  const failures = connect ? await showConnections(inspection, say) : 0;
  if (json) {
    printJson(problems.size > 0 ? { problems: [...problems] } : resolvedSettings(inspection));
  } else {
    const findings = [
      problems.size > 0 && paint('bad', counted(problems.size, 'problem')),
      failures > 0 && paint('bad', counted(failures, 'failed step')),
      problems.size + failures === 0 && paint('good', 'no problems'),
      warnings.size > 0 && paint('doubtful', counted(warnings.size, 'warning')),
    ];
    say(`Checked ${counted(endpoints.length, 'endpoint')}: ${findings.filter(Boolean).join(', ')}.`);
  }
  return problems.size > 0 ? EXIT_BAD_SETTINGS : Math.min(failures, 1);
}

/** Resolves to the number of steps that failed. */
async function showConnections(inspection: Inspection, say: (line: string) => void): Promise<number> {
  const { tryConnections } = await import('../check/connections.ts');
  const results = await tryConnections(inspection);
  for (const [name, probes] of results) {
    say(printable(name));
    for (const { step, outcome, detail } of probes) {
      say(`  ${paint(TONES[outcome], outcome.padEnd(7))} ${step.padEnd(12)} ${printable(detail)}`);
    }
  }
  return results.flatMap(([, probes]) => probes).filter(({ outcome }) => outcome === 'failed').length;
}
