/** A paragraph of a new endpoint's settings. */
export interface Section {
  comment: string;
  settings: Record<string, string | undefined>;
  /** What could not be known. Each is printed, and stands in the file above these settings. */
  warnings?: string[];
  /** Whether it has a mapping that must be read before the endpoint runs. */
  isGuess?: boolean;
  /** What is left for the person to do. */
  next?: string;
}
