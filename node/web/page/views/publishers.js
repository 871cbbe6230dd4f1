// How far each publisher's chain has been read.

import { fetchJson } from '../api.js'
import { el } from '../dom.js'
import { more, polled } from '../later.js'
import { badge, card, command, count, empty, facts, figure, figures, idLink, note, time, title, unproved } from '../parts.js'

/** @import { View } from '../main.js' */
/** @import { Tone } from '../parts.js' */

/**
 * @typedef {object} Publisher A line of `/sync/status`. The node's own chain has no counts.
 * @property {string} Publisher
 * @property {string} State
 * @property {string | null} KnownHead
 * @property {string | null} [AppliedHead]
 * @property {number} [Lag]
 * @property {number} [GapCount]
 * @property {number} [Skipped]
 * @property {{ Advertisement: string, Kind: string, Reason: string, Since: string }[]} [Gaps]
 * @property {string | null} [LastError]
 * @property {string | null} [LastErrorTime]
 * @property {string | null} [UnreachableSince]
 */

const OWN = 'this node'
const PAGE_SIZE = 50
/** @type {Map<string, Tone>} */
const TONES = new Map([['synced', 'good'], [OWN, 'good'], ['syncing', 'plain'], ['resyncing', 'plain'], ['unreachable', 'bad']])

/** @type {(publisher: Publisher) => boolean} */
export const isTroubled = ({ State, GapCount }) => !!GapCount || State === 'retrying' || State === 'unreachable'

/** The node's own chain, then those in trouble, then the rest. @returns {Promise<Publisher[]>} */
export async function loadPublishers() {
  const [followed, heads, { peer_id }] = await Promise.all(['sync/status', 'ipni/v1/heads', 'iil/status'].map(fetchJson))
  const own = heads.find((/** @type {{ publisher: string }} */ { publisher }) => publisher === peer_id)
  const others = Object.values(followed).sort((a, b) => Number(isTroubled(b)) - Number(isTroubled(a)))
  return own ? [{ Publisher: peer_id, State: OWN, KnownHead: own.head }, ...others] : others
}

/** @type {(publisher: Publisher) => HTMLElement} */
export function publisherCard(publisher) {
  const { Publisher, State, KnownHead, AppliedHead, Lag = 0, GapCount = 0, Skipped = 0, Gaps = [] } = publisher
  const { LastError, LastErrorTime, UnreachableSince } = publisher
  /** @type {(name: string, number: number) => [string, string, Tone]} */
  const counted = (name, number) => [name, figure(number), number ? 'warn' : 'plain']
  const gaps = Gaps.map(({ Advertisement, Kind, Reason, Since }) =>
    el('div', '', idLink(Advertisement, 'chain'), note(`${Kind}, since `, time(Since), `: ${Reason}`)),
  )
  return card(
    el('h3', '', idLink(Publisher, 'peer'), badge(State, TONES.get(State) ?? 'warn')),
    State !== OWN && figures([counted('Lag', Lag), counted('Gaps', GapCount), counted('Skipped', Skipped)]),
    facts([
      ['Head', KnownHead && idLink(KnownHead, 'chain')],
      ['Applied up to', AppliedHead !== KnownHead && AppliedHead && idLink(AppliedHead, 'chain')],
      ['Silent since', UnreachableSince && time(UnreachableSince)],
      ['Last error', [LastError, LastErrorTime && note(time(LastErrorTime))]],
      ['Gaps', [...gaps, GapCount > Gaps.length && note(`and ${figure(GapCount - Gaps.length)} more`)]],
    ]),
  )
}

/** @type {View} */
export async function publishers(signal) {
  let shown = PAGE_SIZE
  /** @type {(all: Publisher[], from: number) => HTMLElement[]} */
  const cards = (all, from) => {
    const page = all.slice(from, shown).map(publisherCard)
    const showMore = async () => cards(all, (shown += PAGE_SIZE) - PAGE_SIZE)
    return all.length > shown ? [...page, more(`Show more of ${count(all.length, 'publisher')}`, showMore)] : page
  }
  const none = empty('No publishers yet', note('A chain appears when a peer announces one, or when you offer a CAR:'), command('offer FILE.car'))
  const explained = note('Lag counts advertisements that are found and not yet applied. A gap could not be fetched, and is retried. ', unproved())
  return [title('', 'Publishers', explained), await polled(signal, loadPublishers, (all) => (all.length > 0 ? cards(all, 0) : none))]
}
