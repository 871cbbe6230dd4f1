// Where a provider is reached, and how far its chain has been read.

import { fetchJson, nullIfMissing } from '../api.js'
import { el } from '../dom.js'
import { eventually, polled } from '../later.js'
import { card, empty, facts, id, idLink, lines, note, section, title, unproved } from '../parts.js'
import * as proofs from '../proofs.js'
import { verdict } from '../verdict.js'
import { loadPublishers, publisherCard } from './publishers.js'

/** @import { Fields } from '../../verify.js' */
/** @import { Content } from '../dom.js' */
/** @typedef {{ provider: string, addresses: string[] }} Extended */

/**
 * @param {Fields} service A service record's payload.
 * @param {{ override: boolean, providers: Extended[] } | null} [ofContext] One context's extended providers.
 * @returns {[string, Content][]}
 */
export function reachedAt(service, ofContext) {
  const ofChain = ofContext?.override ? [] : /** @type {Extended[]} */ (service.extended_providers)
  const extended = [...ofChain, ...(ofContext?.providers ?? [])]
  const own = extended.filter(({ provider }) => provider === service.provider).flatMap(({ addresses }) => addresses)
  const others = extended.filter(({ provider }) => provider !== service.provider)
  return [
    ['Addresses', lines([...new Set([service.addresses, own].flat())])],
    ['Also served by', others.map(({ provider, addresses }) => el('div', '', idLink(provider, 'peer'), lines(addresses)))],
  ]
}

/** @type {(signal: AbortSignal, peerId: string) => Promise<HTMLElement[]>} */
export async function provider(signal, peerId) {
  const answer = await proofs.provider(peerId)
  const [record] = answer.records
  const described = record
    ? card(facts(reachedAt(record.payload)))
    : empty('It provides nothing here', note('This node holds no advertisement that names the peer as its provider.'))
  const content = [section('Provider', described), section(['Chain', unproved()], eventually(chainOf(signal, peerId)))]
  const shown = record
    ? verdict(answer, 'good', 'Verified: the peer is a provider', content)
    : verdict(answer, 'plain', 'Proved absent: this node knows of no such provider', content)
  return [title('Peer', id(peerId)), shown]
}

/** @type {(signal: AbortSignal, peerId: string) => Promise<HTMLElement>} */
async function chainOf(signal, peerId) {
  const publisher = (await fetchJson(`providers/${peerId}`).catch(nullIfMissing))?.Publisher.ID ?? peerId
  const load = async () => (await loadPublishers()).find(({ Publisher }) => Publisher === publisher) ?? null
  return polled(signal, load, (found) => (found ? publisherCard(found) : empty('This node follows no chain of this peer’s')))
}
