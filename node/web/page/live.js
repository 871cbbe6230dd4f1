// Follows the node's log. Of rounds that come in a rush only the last is checked, and it vouches for the rest.

import { VerifyError } from '../verify.js'
import { fetchText } from './api.js'
import { Unsupported, checkpoint } from './proofs.js'
import { base } from './route.js'

/** @import { Round } from '../verify.js' */
/** @typedef {{ state: 'connecting' | 'live' | 'offline' | 'failed', round?: Round, error?: unknown }} Pulse */

const REST_MS = 400
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [1000, 15_000]

/** @type {Pulse} */
let pulse = { state: 'connecting' }
const changes = new EventTarget()
let following = new AbortController()

/** Calls `listener` now and at each change. @type {(listener: (pulse: Pulse) => void, signal?: AbortSignal) => void} */
export function watch(listener, signal) {
  changes.addEventListener('change', () => listener(pulse), { signal })
  listener(pulse)
}

/** @type {(ms: number) => Promise<void>} */
const rest = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** Starts, or starts afresh under a new key. A failed proof ends it, so that the alarm stays. */
export async function follow() {
  following.abort()
  const { signal } = (following = new AbortController())
  /** @type {(next: Pulse) => void} */
  const report = (next) => {
    if (signal.aborted) return
    pulse = next
    changes.dispatchEvent(new Event('change'))
  }
  report({ state: 'connecting' })
  for (let wait = FIRST_RETRY_MS; !signal.aborted; wait = Math.min(2 * wait, LONGEST_RETRY_MS)) {
    try {
      const { round } = await checkpoint(await fetchText('api/v1/mth/current'))
      report({ state: pulse.state, round })
      for await (const message of newestMessages(round.index + 1, signal)) {
        report({ state: 'live', round: message ? (await checkpoint(message)).round : round })
        wait = FIRST_RETRY_MS
      }
    } catch (error) {
      if (error instanceof VerifyError || error instanceof Unsupported) return report({ state: 'failed', error })
    }
    report({ state: 'offline', round: pulse.round })
    await rest(wait)
  }
}

/**
 * Gives empty text once it is connected, and then the latest message each time that it is asked.
 * @type {(from: number, signal: AbortSignal) => AsyncGenerator<string>}
 */
async function* newestMessages(from, signal) {
  const socket = new WebSocket(`${base.href.replace('http', 'ws')}api/v1/mth/live?from=${from}`)
  /** @type {string[]} */
  const waiting = []
  let wake = () => {}
  socket.onopen = socket.onmessage = (/** @type {Event & { data?: string }} */ event) => {
    waiting[0] = event.data ?? ''
    wake()
  }
  socket.onclose = () => wake()
  try {
    while (socket.readyState !== WebSocket.CLOSED && !signal.aborted) {
      if (waiting.length === 0) await new Promise((resolve) => (wake = () => resolve(null)))
      yield* waiting.splice(0)
      await rest(REST_MS)
    }
  } finally {
    socket.close()
  }
}
