// How far each publisher's chain has been read.

import { fetchJson } from '../api.js'
import { el } from '../dom.js'
import { more, polled } from '../later.js'
import { badge, card, command, count, empty, facts, figure, figures, id, idLink, lines, note, time, title, unproved } from '../parts.js'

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
 * @property {number} [Read]
 * @property {{ Depth: number, PerSecond: number } | null} [BackFill]
 * @property {Gap[]} [Gaps]
 * @property {string[]} [RefusedProviders]
 * @property {string | null} [LastError]
 * @property {string | null} [LastErrorTime]
 * @property {string | null} [UnreachableSince]
 */

/** @typedef {{ Advertisement: string, Kind: string, Reason: string, Since: string, Tries: number, NextTry: string | null }} Gap */

/**
 * @typedef {object} Following The answer of `/following`, without the publishers that have a card of their own.
 * @property {{ address: string, error: string | null }[]} pending
 * @property {{ url: string, read_at: string | null, publishers: number, blocked: number, private: number, passed_over: number, error: string | null }[]} indexers
 */

const OWN = 'this node'
const PAGE_SIZE = 50
/** @type {Map<string, Tone>} */
const TONES = new Map([['synced', 'good'], [OWN, 'good'], ['syncing', 'plain'], ['resyncing', 'plain'], ['unreachable', 'bad']])

/** @type {(publisher: Publisher) => boolean} */
export const isTroubled = ({ State, GapCount, RefusedProviders }) =>
  !!GapCount || !!RefusedProviders?.length || ['retrying', 'unreachable', 'hidden'].includes(State)

/** The node's own chain, then those in trouble, those being read back, and the rest. @returns {Promise<Publisher[]>} */
export async function loadPublishers() {
  const [followed, heads, { peer_id }] = await Promise.all(['sync/status', 'ipni/v1/heads', 'iil/status'].map(fetchJson))
  const own = heads.find((/** @type {{ publisher: string }} */ { publisher }) => publisher === peer_id)
  /** @type {(publisher: Publisher) => number} */
  const urgency = (publisher) => (isTroubled(publisher) ? 2 : Number(!!publisher.BackFill))
  const others = Object.values(followed).sort((a, b) => urgency(b) - urgency(a))
  return own ? [{ Publisher: peer_id, State: OWN, KnownHead: own.head }, ...others] : others
}

/** @type {(rate: number) => string} */
const perSecond = (rate) => `${figure(Math.round(rate * 10) / 10)} a second`

/** @type {(gap: Gap) => HTMLElement} */
function gapLine({ Advertisement, Kind, Reason, Since, Tries, NextTry }) {
  const retry = NextTry ? note(`${count(Tries, 'try', 'tries')} so far; the next is at `, time(NextTry)) : note('No retry can fill it')
  return el('div', '', idLink(Advertisement, 'chain'), note(`${Kind}, since `, time(Since), `: ${Reason}`), retry)
}

/** @type {(publisher: string, providers: string[]) => HTMLElement[]} */
const refusals = (publisher, providers) => [
  note('Its advertisements for other providers were skipped. To accept them, restart the node with that provider’s flag, and resync the publisher:'),
  ...lines(providers.map((provider) => `--allow-publisher ${publisher}=${provider}`)),
  note(id('--trust-publishers'), ' accepts every such pair, but any stranger can then change or remove any provider’s records.'),
]

/** @type {(publisher: Publisher) => HTMLElement} */
export function publisherCard(publisher) {
  const { Publisher, State, KnownHead, AppliedHead, Lag = 0, GapCount = 0, Skipped = 0, Gaps = [] } = publisher
  const { Read = 0, BackFill, RefusedProviders = [], LastError, LastErrorTime, UnreachableSince } = publisher
  /** @type {(name: string, number: number) => [string, string, Tone]} */
  const counted = (name, number) => [name, figure(number), number ? 'warn' : 'plain']
  return card(
    el('h3', '', idLink(Publisher, 'peer'), badge(State, TONES.get(State) ?? 'warn')),
    State !== OWN && figures([counted('Lag', Lag), counted('Gaps', GapCount), counted('Skipped', Skipped), ['Read', figure(Read)]]),
    facts([
      ['Head', KnownHead && idLink(KnownHead, 'chain')],
      ['Applied up to', AppliedHead !== KnownHead && AppliedHead && idLink(AppliedHead, 'chain')],
      ['Back-fill', BackFill && `${figure(BackFill.Depth)} back from the head, at ${perSecond(BackFill.PerSecond)}`],
      ['Silent since', UnreachableSince && time(UnreachableSince)],
      ['Last error', [LastError, LastErrorTime && note(time(LastErrorTime))]],
      ['Gaps', [...Gaps.map(gapLine), GapCount > Gaps.length && note(`and ${figure(GapCount - Gaps.length)} more`)]],
      ['Refused', RefusedProviders.length > 0 && refusals(Publisher, RefusedProviders)],
    ]),
  )
}

/** @type {(following: Following) => HTMLElement[]} */
const followingCards = ({ indexers, pending }) => [
  ...indexers.map(({ url, read_at, publishers, blocked, private: refused, passed_over, error }) =>
    card(
      el('h3', '', id(url), badge('indexer', error ? 'warn' : 'plain')),
      facts([
        ['Lists', read_at && `${count(publishers, 'publisher')}, ${figure(blocked)} of them blocked, and ${count(passed_over, 'unusable entry', 'unusable entries')}`],
        ['Last read', read_at ? time(read_at) : 'Not yet'],
        ['Refused', refused > 0 && `${figure(refused)} at private addresses. Name each with waymark admin follow, or run with --allow-private.`],
        ['Last error', error],
      ]),
    ),
  ),
  ...pending.map(({ address, error }) => card(el('h3', '', id(address), badge('not followed yet', 'warn')), facts([['Last error', error]]))),
]

/** @type {(others: Publisher[]) => HTMLElement} */
function total(others) {
  /** @type {(part: (publisher: Publisher) => number | undefined) => number} */
  const sum = (part) => others.reduce((sum, publisher) => sum + (part(publisher) ?? 0), 0)
  const troubled = others.filter(isTroubled).length
  return figures([
    ['Publishers', figure(others.length)],
    ['In trouble', figure(troubled), troubled ? 'warn' : 'plain'],
    ['Read', figure(sum(({ Read }) => Read))],
    ['Back-fill', perSecond(sum(({ BackFill }) => BackFill?.PerSecond))],
  ])
}

const noPublishers = () =>
  empty(
    'No publishers yet',
    note('Publishers announce only to the indexers that they know. The operator can follow one:'),
    command('admin follow ADDRESS'),
    note('Or all that another indexer lists, by starting the node with ', id('--follow-indexer URL'), '.'),
  )

/** @type {View} */
export async function publishers(signal) {
  let shown = PAGE_SIZE
  /** @type {(all: Publisher[], from: number) => HTMLElement[]} */
  const cards = (all, from) => {
    const page = all.slice(from, shown).map(publisherCard)
    const showMore = async () => cards(all, (shown += PAGE_SIZE) - PAGE_SIZE)
    return all.length > shown ? [...page, more(`Show more of ${count(all.length, 'publisher')}`, showMore)] : page
  }
  /** @type {(loaded: [Publisher[], Following]) => (HTMLElement | false)[]} */
  const draw = ([all, following]) => {
    const others = all.filter(({ State }) => State !== OWN)
    const told = followingCards(following)
    return [others.length > 1 && total(others), others.length + told.length === 0 && noPublishers(), ...told, ...cards(all, 0)]
  }
  const load = () => Promise.all([loadPublishers(), fetchJson('following')])
  const explained = note('Lag counts advertisements that are found and not yet applied. A gap could not be fetched, and is retried. ', unproved())
  return [title('', 'Publishers', explained), await polled(signal, load, draw)]
}
