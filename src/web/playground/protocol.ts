/** The messages between the page and its worker. */

export type Request = { id: number; service: string; argument: unknown } | { stop: number };

export interface Failure {
  message: string;
  /** For a mistake in the model's text. Both count from 1. */
  place?: { line: number; column: number };
}

export type Reply = { id: number } & ({ progress: unknown } | { result: unknown } | { failure: Failure });

export interface Hooks<Progress = never> {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

/** An error as a message can carry it and the page can show it. */
export function failureOf(error: unknown): Failure {
  const { message = String(error), reason, line, column, place } = Object(error);
  return reason && line ? { message: reason, place: { line, column } } : { message, place };
}
