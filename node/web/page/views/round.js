// One round of the log, and its events.

import { RequestError, fetchJson } from '../api.js'
import { el } from '../dom.js'
import { eventually, more } from '../later.js'
import { badge, banner, card, empty, facts, id, idLink, link, note, section, time, title } from '../parts.js'
import { hexOf } from '../paths.js'
import * as proofs from '../proofs.js'
import { verdict } from '../verdict.js'
import { EVENT_NAMES } from './rounds.js'

/** @import { Round } from '../../verify.js' */
/** @import { Content } from '../dom.js' */

const PAGE_SIZE = 20

/** @type {(index: number, reference?: { authority: string, mth: string }) => Promise<Content>} */
export async function round(index, reference) {
  const heading = title('', `Round ${index}`)
  const checked = await proofs.pastRound(index).catch((error) => {
    if (!(error instanceof RequestError && error.status === 404)) throw error
  })
  if (!checked) return [heading, empty('The log has no such round', link('See the latest rounds', 'rounds'))]

  const { round, latest } = checked
  const { data, ith, records_root, postings_root } = JSON.parse(checked.document)
  if (reference && reference.mth !== round.mth) {
    const cause = ['It names ', id(reference.authority), '. If that is this node, the reference is damaged or the node has rewritten its log.']
    const own = el('p', '', link(`See this node’s round ${index}`, 'round', index))
    return [heading, banner('bad', 'This reference is not in this node’s log', el('p', '', cause), own)]
  }
  const summary = facts([
    ['Sealed', time(round.timestamp)],
    ['Reference', id(data)],
    ['Events root', id(hexOf(ith))],
    ['Records root', id(hexOf(records_root))],
    ['Postings root', id(hexOf(postings_root))],
  ])
  const steps = [index > 0 && link('← Earlier', 'round', index - 1), index < latest.index && link('Later →', 'round', index + 1)]
  const proved = `Verified: ${reference ? 'the reference matches, and ' : ''}the log still holds this round`
  const content = [section('Checkpoint', card(summary, el('p', 'actions', steps))), section('Events', eventually(events(round)))]
  return [heading, verdict(checked, 'good', proved, content)]
}

/** @type {(round: Round) => Promise<Content>} */
async function events(round) {
  /** @type {{ events: { id: string }[] }} */
  const { events } = await fetchJson(`api/v1/mth/${round.index}/events`)
  if (events.length === 0) return empty('The node lists no events', note('An idle node seals a round every 30 s, to show that it is up to date.'))
  /** @type {(from: number) => Promise<HTMLElement[]>} */
  async function page(from) {
    const cards = []
    for (const { id } of events.slice(from, from + PAGE_SIZE)) cards.push(describe(await proofs.event(id, round)))
    return from + PAGE_SIZE < events.length ? [...cards, more('Show more events', () => page(from + PAGE_SIZE))] : cards
  }
  return [...(await page(0)), note('Each event shown is proved to be in this round. That there are no others is the node’s word.')]
}

/** @type {(event: { typ: string, data: string }) => HTMLElement} */
function describe({ typ, data }) {
  const [publisher, advertisement, ...fate] = data.split(' ')
  const kind = badge(EVENT_NAMES.get(typ) ?? typ)
  if (typ !== 'ad' || publisher === 'dropped') return card(el('h3', '', id(data), kind))
  return card(el('h3', '', idLink(advertisement, 'chain'), kind), facts([['Publisher', idLink(publisher, 'peer')], ['Fate', fate.join(' ')]]))
}
