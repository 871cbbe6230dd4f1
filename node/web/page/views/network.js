// The node's peers, who witnesses whom, and who reads its chain.

import { verifyFork } from '../../verify.js'
import { fetchJson, fetchText } from '../api.js'
import { el } from '../dom.js'
import { eventually, polled } from '../later.js'
import { badge, banner, count, empty, figure, id, idLink, link, note, section, table, time, title, unproved } from '../parts.js'
import { status } from '../proofs.js'

/** @import { Content } from '../dom.js' */
/** @import { View } from '../main.js' */

/** @param {{ peers: { peer_id: string, configured: boolean, gossip: boolean }[], missing: number }} roster */
function drawPeers({ peers, missing }) {
  const rows = peers.map(({ peer_id, configured, gossip }) => [
    idLink(peer_id, 'peer'),
    configured ? 'Yes' : 'No',
    gossip ? badge('on the topic', 'good') : badge('not on the topic'),
  ])
  return [
    missing > 0 && banner('warn', `${count(missing, 'configured peer is', 'configured peers are')} not connected`),
    rows.length > 0
      ? table(['Peer', 'Configured', 'Gossip'], rows)
      : empty('No peer is connected', note('Name one with ', id('waymark run --peer MULTIADDR'), '.')),
  ]
}

/** @param {{ round: number, witnesses: string[] }} cosigned */
const drawWitnesses = ({ round, witnesses }) =>
  witnesses.length > 0
    ? table(['Witness', 'Cosigned', 'Signature'], witnesses.map((key) => [id(key), link(`Round ${round}`, 'round', round), badge('verified', 'good')]))
    : empty(`Nobody has cosigned round ${round} yet`, note('Peers cosign a round a moment after it is sealed.'))

/** @type {(node: string) => Promise<Content>} */
async function evidence(node) {
  const route = `api/v1/mth/forks/${encodeURIComponent(node)}`
  const { earlier } = await verifyFork(await fetchText(route), node)
  return el('a', { href: route, download: 'fork.json' }, `Two histories of round ${earlier.index}, verified`)
}

/** @param {{ node: string, round: number, time: string, state: string }[]} witnessed */
function drawWitnessed(witnessed) {
  const rows = witnessed.map(({ node, round, time: sealed, state }) => [
    id(node),
    [`Round ${round} at `, time(sealed)],
    state === 'consistent' ? badge(state, 'good') : state === 'forked' ? badge(state, 'bad') : badge('owes a proof', 'warn'),
  ])
  return rows.length > 0 ? table(['Node', 'Last seen', 'Its log'], rows) : empty('This node has seen no other’s log')
}

/** @param {{ node: string }[]} forks */
const drawForks = (forks) =>
  forks.length > 0 && section('Forks', table(['Node', 'Evidence'], forks.map(({ node }) => [id(node), eventually(evidence(node))])))

/** @param {{ readers: { number: number, peer_id?: string, agent?: string, behind?: number, blocks: number, last_seen: string }[] }} roll */
function drawReaders({ readers }) {
  const rows = readers.map(({ number, peer_id, agent, behind, blocks, last_seen }) => [
    peer_id ? idLink(peer_id, 'peer') : [`Reader ${number} over HTTP `, agent && id(agent)],
    [`${count(blocks, 'block')}, last seen `, time(last_seen)],
    behind === 0 ? badge('up to date', 'good') : behind ? badge(`${figure(behind)} behind`, 'warn') : badge('head only'),
  ])
  return rows.length > 0 ? table(['Reader', 'Fetched', 'Progress'], rows) : empty('Nobody has fetched this node’s chain since it started')
}

async function cosigners() {
  const { round, witnesses } = await status()
  return { round: round.index, witnesses }
}

/** @type {View} */
export async function network(signal) {
  const [peers, witnesses, witnessed, forks, readers] = await Promise.all([
    polled(signal, () => fetchJson('peers'), drawPeers),
    polled(signal, cosigners, drawWitnesses),
    polled(signal, async () => (await fetchJson('iil/status')).witnessed, drawWitnessed),
    polled(signal, async () => (await fetchJson('iil/status')).forks, drawForks),
    polled(signal, () => fetchJson('readers'), drawReaders),
  ])
  return [
    title('', 'Network', note('Nodes cosign one another’s logs, so that none can show two histories unnoticed. Keys cost nothing: a witness counts only if you know whose it is.')),
    forks,
    section(['Peers', unproved()], peers),
    section('Witnesses of this node', witnesses),
    section(['Nodes it witnesses', unproved()], witnessed),
    section(['Readers of its chain', unproved()], readers),
  ]
}
