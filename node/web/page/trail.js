// Draws a checked proof as a path that climbs from the answer to the signed head.

import { el } from './dom.js'
import { count, link, time } from './parts.js'
import { hexOf, logPath, recordPath } from './paths.js'

/** @import { Round } from '../verify.js' */
/** @import { Content } from './dom.js' */
/** @import { Sibling } from './paths.js' */
/** @import { Trust } from './trust.js' */
/** @typedef {{ round: Round, trust: Trust, document: string, witnesses?: string[] }} Checked */

const MOST_SIBLINGS = 5
const HASH_DIGITS = 10

/** @type {(hash: string) => HTMLElement} */
const short = (hash) => el('code', { title: hash }, hash.slice(0, HASH_DIGITS))

/** @type {(shape: string, name: Content, hash: string, ...meaning: Content[]) => HTMLElement} */
const station = (shape, name, hash, ...meaning) =>
  el('li', `station ${shape}`, el('div', '', el('b', '', name), hash && short(hash)), el('p', '', ...meaning))

/** From the top down. @type {(path: Sibling[]) => HTMLElement[]} */
function climb(path) {
  const shown = path.length > MOST_SIBLINGS ? path.slice(0, MOST_SIBLINGS - 1) : path
  const steps = shown.map(({ side, hash }) => el('li', `sibling ${side}`, `${side} sibling`, short(hash)))
  if (shown !== path) steps.push(el('li', 'sibling', `${path.length - shown.length} more siblings`))
  return steps.reverse()
}

/** The stations below the round. @type {(answer: any, focus: string | undefined) => HTMLElement[]} */
function belowRound(answer, focus) {
  /** @type {any[]} */
  const proved = answer.results ?? (answer.record ? [answer] : [])
  const chosen = proved.find(({ record }) => record.hashid === focus) ?? proved[0]
  const { records_root, postings_root } = answer.checkpoint
  const isFind = 'multihash' in answer
  const stations = []
  if (isFind) {
    const meaning = answer.truncated || answer.cursor ? 'This page of them is whole.' : 'None is left out.'
    stations.push(station(chosen ? 'beside' : '', 'Postings root', hexOf(postings_root), `Commits to who holds each multihash. ${meaning}`))
  }
  if (chosen || !isFind) stations.push(station('', 'Records root', hexOf(records_root), 'Commits to every record.'))
  if (!chosen) return [...stations, station('vacant', 'Nothing here', '', 'No live record is in the one place where it could be.')]
  const { record, proof } = chosen
  const which = proved.length > 1 ? `Number ${proved.indexOf(chosen) + 1} of ${proved.length}, all checked.` : 'Hashed in this browser.'
  return [...stations, ...climb(recordPath(proof.inclusion)), station('start', `This ${record.kind} record`, record.hashid, which)]
}

/**
 * @param {Checked} checked An answer or a checkpoint.
 * @param {string} [focus] The `hashid` of the record to start from, if not the first.
 */
export function trail({ round, document, witnesses = [] }, focus) {
  const parsed = JSON.parse(document)
  const { signature, path } = parsed.checkpoint ?? parsed
  const cosigned = witnesses.length > 0 && ` Cosigned by ${count(witnesses.length, 'other key')}.`
  return el(
    'ol',
    { class: 'trail', 'aria-label': 'The proof, from the signed head down' },
    station('head', 'Signed head', hexOf(signature), 'The Ed25519 signature holds.', cosigned),
    station('', 'Log root', hexOf(round.mth), `Commits to ${count(round.index + 1, 'round')}.`),
    climb(logPath(path)),
    station(parsed.checkpoint ? '' : 'start', link(`Round ${round.index}`, 'round', round.index), '', 'Sealed ', time(round.timestamp), '.'),
    parsed.checkpoint && belowRound(parsed, focus),
  )
}
