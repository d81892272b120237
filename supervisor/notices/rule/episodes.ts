import type { Kind, News, Sighting, Sightings, Trouble } from './matter.ts';
import type { Timing } from './timing.ts';

/** A longer time between two looks was not watched, so it counts neither as trouble nor as calm. */
const LONGEST_STEP = 10_000;

/** What has been told of one matter. It outlasts the supervisor. */
export type Told =
  | { open: true; kinds: Kind[]; trouble: Trouble; at: number; timesMore: number; relapses: number }
  | { open: false; at: number; relapses: number };

type Open = Extract<Told, { open: true }>;

/** For how long a matter has been seen in each trouble, and since then fine. */
interface Course {
  troubled: Partial<Record<Kind, number>>;
  calm: number;
}

/** Decides when a matter is told, and when it is over. Each is told once, however it flickers in between. */
export class Episodes {
  readonly #timing: Timing;
  readonly #told: Map<string, Told>;
  readonly #courses = new Map<string, Course>();
  #lastLook: number | undefined;

  constructor(timing: Timing, told: [string, Told][] = []) {
    this.#timing = timing;
    this.#told = new Map(told);
  }

  get told(): [string, Told][] {
    return [...this.#told];
  }

  /** Takes one look at the site, and returns what is news. */
  note(sightings: Sightings, now: number): News[] {
    const step = Math.min(Math.max(now - (this.#lastLook ?? now), 0), LONGEST_STEP);
    this.#lastLook = now;
    const news: News[] = [];
    for (const [matter, sighting] of sightings) {
      const change = this.#follow(matter, sighting, step, now);
      if (change) news.push({ matter, ...change, at: now });
    }
    for (const matter of this.#courses.keys()) if (!sightings.has(matter)) this.#courses.delete(matter);
    for (const [matter, told] of this.#told) {
      const isGone = told.open && !sightings.has(matter);
      if (isGone) news.push({ matter, change: 'gone', trouble: told.trouble, at: now });
      if (isGone || (!told.open && now - told.at > this.#timing.relapseTime)) this.#told.delete(matter);
    }
    return news;
  }

  #follow(matter: string, sighting: Sighting, step: number, now: number): Pick<News, 'change' | 'trouble'> | undefined {
    if (sighting === 'unknown') return undefined;
    const course = this.#courses.get(matter) ?? { troubled: {}, calm: 0 };
    this.#courses.set(matter, course);
    if (sighting === 'fine') {
      course.calm += step;
      // Short waits do not add up to a long one. Other troubles do, or an endpoint that keeps dying would never be told.
      course.troubled.waiting = undefined;
      const trouble = this.#endIfCalm(matter, course, now);
      return trouble && { change: 'over', trouble };
    }
    const earlier = course.troubled[sighting.kind];
    const lasted = earlier === undefined ? 0 : earlier + step;
    course.troubled[sighting.kind] = lasted;
    course.calm = 0;
    if (lasted < this.#timing.grace[sighting.kind]) return undefined;
    const change = this.#tell(matter, sighting, now);
    return change && { change, trouble: sighting };
  }

  #tell(matter: string, trouble: Trouble, now: number): 'raised' | 'more' | undefined {
    const told = this.#told.get(matter);
    if (!told?.open) {
      const relapses = told ? told.relapses + 1 : 0;
      this.#told.set(matter, { open: true, kinds: [trouble.kind], trouble, at: now, timesMore: 0, relapses });
      return 'raised';
    }
    if (!told.kinds.includes(trouble.kind)) {
      this.#told.set(matter, { ...told, kinds: [...told.kinds, trouble.kind], trouble, at: now });
      return 'raised';
    }
    if (!this.#isMore(told, trouble, now)) return undefined;
    this.#told.set(matter, { ...told, trouble, at: now, timesMore: told.timesMore + 1 });
    return 'more';
  }

  #isMore(told: Open, { extent = 0 }: Trouble, now: number): boolean {
    return extent > (told.trouble.extent ?? 0) && now - told.at >= this.#timing.beforeMore(told.timesMore);
  }

  /** Returns the trouble that is now over, if one had been told. */
  #endIfCalm(matter: string, course: Course, now: number): Trouble | undefined {
    const told = this.#told.get(matter);
    // One message ends a silence, and the next may be far off.
    const endsAtOnce = told?.open && told.trouble.kind === 'quiet' && told.relapses === 0;
    if (!endsAtOnce && course.calm < this.#timing.calm(told?.open ? told.relapses : 0)) return undefined;
    course.troubled = {};
    if (!told?.open) return undefined;
    this.#told.set(matter, { open: false, at: now, relapses: told.relapses });
    return told.trouble;
  }
}
