/** Later releases may add codes. */
export type ErrorCode =
  | "ARGUMENT"
  | "CLOSED"
  | "CONDITION"
  | "DAMAGED"
  | "DIMENSION"
  | "INTERNAL"
  | "IO"
  | "LIMIT"
  | "MEMORY"
  | "MISMATCH"
  | "NOT_AN_INDEX"
  | "NOT_FOUND"
  | "TOO_NEW"
  | "TRUNCATED"
  | "VALUE";

/** What every call rejects with. The index stays usable. */
export class AbsindexError extends Error {
  override readonly name = "AbsindexError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function demand(holds: boolean, message: string): asserts holds {
  if (!holds) throw new AbsindexError("ARGUMENT", message);
}
