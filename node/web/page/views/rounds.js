// The log's rounds, newest first, as they arrive.

import { fetchJson } from '../api.js'
import { el, refill } from '../dom.js'
import { failure } from '../failure.js'
import { more } from '../later.js'
import { watch } from '../live.js'
import { count, link, note, time, title, unproved } from '../parts.js'

/** @import { View } from '../main.js' */
/** @typedef {{ index: number, timestamp: string, events: { typ: string }[] }} OpenRound */

const PAGE_SIZE = 20
export const EVENT_NAMES = new Map([['ad', 'advertisement'], ['receipt', 'receipt'], ['ts', 'timestamp']])

/** @type {(round: OpenRound) => HTMLElement} */
function row({ index, timestamp, events }) {
  const counts = [...EVENT_NAMES].flatMap(([kind, name]) => {
    const { length } = events.filter(({ typ }) => typ === kind)
    return length > 0 ? count(length, name) : []
  })
  const summary = el('span', counts.length > 0 ? '' : 'quiet', counts.join(', ') || 'No events')
  return el('li', '', link([el('b', '', `Round ${index}`), summary, time(timestamp)], 'round', index))
}

/** Newest first. @type {(from: number, to: number) => Promise<HTMLElement[]>} */
async function rows(from, to) {
  const listed = []
  // The node cuts a list that has many events.
  while (from + listed.length <= to) {
    /** @type {{ rounds: OpenRound[] }} */
    const { rounds } = await fetchJson(`api/v1/mth/rounds?from=${from + listed.length}&to=${to}`)
    if (rounds.length === 0) break
    listed.push(...rounds.map(row))
  }
  return listed.reverse()
}

/**
 * The last `size` rounds, kept up to date.
 * @type {(signal: AbortSignal, size: number) => { list: HTMLElement, freeze: () => number }}
 *   `freeze` stops that, and gives the first round shown.
 */
export function latestRounds(signal, size) {
  const list = el('ol', 'card rounds', el('li', '', note('Waiting for a checked round…')))
  /** @type {HTMLElement[]} */
  let shown = []
  let [last, wanted, isFrozen, updating] = [-1, -1, false, Promise.resolve()]
  async function update() {
    const to = wanted
    if (to <= last) return
    const fresh = await rows(Math.max(last + 1, to + 1 - size), to)
    if (isFrozen) return
    shown.forEach((item) => item.classList.remove('fresh'))
    if (last >= 0) fresh.forEach((item) => item.classList.add('fresh'))
    shown = [...fresh, ...shown].slice(0, size)
    last = to
    refill(list, shown)
  }
  watch(({ round, error }) => {
    if (isFrozen) return
    if (error) return refill(list, el('li', '', note('The log cannot be checked, so it is not followed.')))
    wanted = round?.index ?? wanted
    updating = updating.then(update).catch((error) => refill(list, el('li', '', failure(error))))
  }, signal)
  const freeze = () => {
    isFrozen = true
    return last + 1 - shown.length
  }
  return { list, freeze }
}

/** @type {(before: number) => Promise<HTMLElement[]>} */
async function earlier(before) {
  const from = Math.max(0, before - PAGE_SIZE)
  const next = from > 0 ? more('Show earlier rounds', () => earlier(from)) : note('The log starts here.')
  return before > 0 ? [el('ol', 'card rounds', await rows(from, before - 1)), next] : [next]
}

/** @type {View} */
export async function rounds(signal) {
  const { list, freeze } = latestRounds(signal, PAGE_SIZE)
  const explained = note('This browser checks that each new head is signed, and extends the last that it saw. Open a round to check its events.')
  const heading = title('', 'Rounds', explained, note('The counts and times in this list: ', unproved()))
  return [heading, list, more('Pause, and show earlier rounds', () => earlier(freeze()))]
}
