// Lays out a checked answer: what is proved and under whose key, the answer, and its proof.

import { el } from './dom.js'
import { banner, button, card, id, link, section } from './parts.js'
import { trail } from './trail.js'

/** @import { Content } from './dom.js' */
/** @import { Checked } from './trail.js' */
/** @import { Trust } from './trust.js' */

/** @type {(trust: Trust) => HTMLElement} */
function whoseKey({ key, source }) {
  if (source === 'pinned') return el('p', '', 'Checked in this browser against the key that you ', link('pinned', 'key'), ', ', id(key))
  const caveat = ', which the node itself gave on first use. '
  return el('p', '', 'Checked in this browser against ', id(key), caveat, link('Pin a key', 'key'))
}

/** @type {(document: string, round: number) => void} */
function save(document, round) {
  const url = URL.createObjectURL(new Blob([document], { type: 'application/json' }))
  el('a', { href: url, download: `proof-${round}.json` }).click()
  URL.revokeObjectURL(url)
}

/** @type {(checked: Checked, tone: 'good' | 'plain', proved: string, ...content: Content[]) => HTMLElement} */
export function verdict(checked, tone, proved, ...content) {
  const saving = button('Save the proof', () => save(checked.document, checked.round.index))
  const proof = section('Proof', card(trail(checked), el('p', 'actions', saving, el('span', 'note', 'for ', el('code', '', 'waymark verify')))))
  return el('div', '', banner(tone, proved, whoseKey(checked.trust)), el('div', 'split', el('div', '', ...content), proof))
}

/** Redraws the proof to start from another record. @type {(checked: Checked, hashid: string) => HTMLElement} */
export const traceButton = (checked, hashid) =>
  button('Draw its path', () => {
    const drawn = trail(checked, hashid)
    document.querySelector('.trail')?.replaceWith(drawn)
    drawn.scrollIntoView({ block: 'nearest' })
  })
