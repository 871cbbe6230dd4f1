// Requests to the node. Nothing here is checked: see proofs.js.

import { base } from './route.js'

const PATIENCE_MS = 20_000

/** The node did not give what was asked for. */
export class RequestError extends Error {
  /**
   * @param {string} message
   * @param {number} [status] Absent if the node did not answer.
   */
  constructor(message, status) {
    super(message)
    this.status = status
  }
}

/**
 * @param {string} route
 * @param {{ body?: object, provesMisses?: boolean }} [options] With `provesMisses`, a 404 is an answer too.
 * @returns {Promise<string>}
 */
export async function fetchText(route, { body, provesMisses } = {}) {
  const post = body && { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }
  let response, text
  try {
    response = await fetch(new URL(route, base), { ...post, cache: 'no-store', signal: AbortSignal.timeout(PATIENCE_MS) })
    text = await response.text()
  } catch {
    throw new RequestError(`There was no answer from ${base.host}.`)
  }
  if (response.ok || (provesMisses && response.status === 404)) return text
  const wait = response.headers.get('retry-after')
  const reason = `It answered ${response.status}: ${messageIn(text) ?? 'no reason given'}.`
  throw new RequestError(wait ? `${reason} Try again in ${wait} s.` : reason, response.status)
}

/** @type {(text: string) => string | undefined} */
function messageIn(text) {
  try {
    return JSON.parse(text).message
  } catch {
    return undefined
  }
}

/** @type {(route: string) => Promise<any>} */
export const fetchJson = async (route) => JSON.parse(await fetchText(route))

/** For `catch`, where a 404 is no fault. @type {(error: unknown) => null} */
export function nullIfMissing(error) {
  if (error instanceof RequestError && error.status === 404) return null
  throw error
}
