// The node at a glance.

import { fetchJson } from '../api.js'
import { el } from '../dom.js'
import { eventually, polled } from '../later.js'
import { card, command, count, empty, facts, figure, figures, id, idLink, link, note, section, unproved } from '../parts.js'
import { status } from '../proofs.js'
import { trustBadge } from './key.js'
import { isTroubled, loadPublishers } from './publishers.js'
import { latestRounds } from './rounds.js'

/** @import { View } from '../main.js' */

const ROUNDS_SHOWN = 6

async function loadCounts() {
  const [stats, { witnessed }, publishers] = await Promise.all([fetchJson('stats'), fetchJson('iil/status'), loadPublishers()])
  const lag = publishers.reduce((sum, { Lag = 0 }) => sum + Lag, 0)
  return { entries: stats.EntriesCount, publishers: publishers.length, troubled: publishers.filter(isTroubled).length, lag, witnessed: witnessed.length }
}

/** @param {Awaited<ReturnType<typeof loadCounts>>} counts */
const drawCounts = ({ entries, publishers, troubled, lag, witnessed }) => [
  card(
    figures([
      ['Index entries', figure(entries)],
      ['Publishers', link(figure(publishers), 'publishers')],
      ['Lag', figure(lag), lag ? 'warn' : 'plain'],
      ['Nodes witnessed', link(figure(witnessed), 'network')],
    ]),
    troubled > 0 && el('p', 'problem', link(`${count(troubled, 'publisher has', 'publishers have')} gaps or errors`, 'publishers')),
  ),
  entries === 0 && empty('Nothing is indexed yet', note('Offer a CAR, and look up the root that this prints:'), command('offer FILE.car')),
]

async function identity() {
  const { trust, document } = await status()
  const { did, peer_id } = JSON.parse(document)
  return card(
    facts([
      ['Key', [el('div', '', id(trust.key)), el('p', 'actions', trustBadge(trust), link(trust.source === 'pinned' ? 'Change' : 'Pin a key', 'key'))]],
      ['Name', did !== trust.key && id(did)],
      ['Peer ID', idLink(peer_id, 'peer')],
      ['From a terminal', command('find CID')],
    ]),
  )
}

/** @type {View} */
export async function home(signal) {
  return [
    section(['At a glance', unproved()], await polled(signal, loadCounts, drawCounts)),
    el('div', 'split reversed', section('Latest rounds', latestRounds(signal, ROUNDS_SHOWN).list), section('This node', eventually(identity()))),
  ]
}
