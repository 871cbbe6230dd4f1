// Who offered a CAR to this node, from the node's attestations.

import { fetchJson } from './api.js'
import { el } from './dom.js'
import { eventually, more } from './later.js'
import { badge, count, figure, id, link, note, time } from './parts.js'
import { aboutIn } from './proofs.js'

/** @import { Content } from './dom.js' */
/**
 * @typedef {{ subject: string, schema_uid: string, round: number, issued_at: string, revoked_at: string | null,
 *   data: { car: string, entries: number, sampled: number } }} Attestation
 */

/** Only the node issues attestations under this schema. */
const OFFER_SCHEMA = `0x${'1'.padStart(64, '0')}`
const MOST_SHOWN = 3

/**
 * These routes have a rate limit, so a long list of CARs asks only when told to.
 * @type {(car: string, isEager: boolean) => HTMLElement}
 */
export const offerers = (car, isEager) => (isEager ? eventually(load(car)) : more('Look up', () => load(car)))

/** @type {(car: string) => Promise<HTMLElement[]>} */
async function load(car) {
  const response = await fetchJson(`api/v1/attestations?car=${encodeURIComponent(car)}&limit=${MOST_SHOWN}`)
  const records = [...(await aboutIn(response)).records.values()]
  const offers = records
    .flatMap((record) => (record?.kind === 'attestation' ? /** @type {Attestation} */ (record.payload) : []))
    .filter(({ schema_uid, data, revoked_at }) => schema_uid === OFFER_SCHEMA && data.car === car && !revoked_at)
  if (offers.length === 0) return [note('Not listed here. Only the node that took an offer records who made it.')]
  const others = response.summary.active_count - offers.length
  return [...offers.map(describe), ...(others > 0 ? [note(`The node lists ${count(others, 'more offer')}.`)] : [])]
}

/** @type {(offer: Attestation) => HTMLElement} */
function describe({ subject, round, issued_at, data }) {
  const sample = `The node checked ${figure(data.sampled)} of its ${count(data.entries, 'entry', 'entries')}.`
  const when = note('In ', link(`round ${round}`, 'round', round), ', ', time(issued_at), '. ', sample)
  return el('div', '', id(subject), when, eventually(reputation(subject)))
}

/** @type {(did: string) => Promise<Content>} */
async function reputation(did) {
  const { score, tier } = await fetchJson(`api/v1/reputation/${encodeURIComponent(did)}`)
  return note(`Reputation ${score} of 100`, tier !== 'unknown' && [' ', badge(tier)], ', on the node’s word.')
}
