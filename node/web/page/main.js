// Shows the view that the URL names, and wires the frame around it.

import { VerifyError } from '../verify.js'
import { el, existing, fill } from './dom.js'
import { failure } from './failure.js'
import { follow, watch } from './live.js'
import { button, empty, link } from './parts.js'
import { adoptReference, href, place } from './route.js'
import { SubjectError } from './subject.js'
import { chain } from './views/chain.js'
import { home } from './views/home.js'
import { key } from './views/key.js'
import { lookup, lookupPeer } from './views/lookup.js'
import { network } from './views/network.js'
import { publishers } from './views/publishers.js'
import { rounds } from './views/rounds.js'

/**
 * @typedef {(signal: AbortSignal, ...parts: string[]) => Promise<import('./dom.js').Content>} View
 *   `signal` tells it that the user has moved on.
 */

/** @type {Map<string, View>} */
const VIEWS = new Map(Object.entries({ '': home, find: lookup, round: lookup, peer: lookupPeer, publishers, chain, network, rounds, key }))
const PULSES = { connecting: 'connecting', live: 'live', offline: 'offline', failed: 'not checked' }

const main = existing('main')
const subject = /** @type {HTMLInputElement} */ (existing('#subject'))
let showing = new AbortController()

/** @type {View} */
const nowhere = async () => empty('There is no such page', link('Go to the start', ''))

/** @param {boolean} takesFocus */
async function show(takesFocus) {
  showing.abort()
  const { signal } = (showing = new AbortController())
  const [name = '', ...parts] = place()
  subject.value = name === 'find' ? (parts[0] ?? '') : ''
  existing('#welcome').hidden = name !== ''
  for (const tab of existing('nav').querySelectorAll('a')) tab.ariaCurrent = tab.hash === href(name) ? 'page' : null

  // An earlier verdict must never stand under a new question.
  fill(main, el('p', { class: 'loading', role: 'status' }, 'Asking the node…'))
  const content = await (VIEWS.get(name) ?? nowhere)(signal, ...parts).catch((error) => [
    failure(error),
    !(error instanceof SubjectError) && button('Try again', () => show(true)),
  ])
  if (signal.aborted) return
  fill(main, content)
  document.title = [name && main.querySelector('h1')?.textContent, 'Waymark'].filter(Boolean).join(' · ')
  if (takesFocus && (document.activeElement !== subject || subject.value === (parts[0] ?? ''))) main.focus({ preventScroll: true })
}

existing('#search').addEventListener('submit', (event) => {
  event.preventDefault()
  const before = location.hash
  location.hash = href('find', subject.value.trim())
  if (location.hash === before) show(true)
})
existing('#skip').addEventListener('click', () => main.focus())
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.ctrlKey || event.metaKey || event.target instanceof HTMLInputElement) return
  event.preventDefault()
  subject.focus()
  subject.select()
})
addEventListener('hashchange', () => {
  scrollTo(0, 0)
  show(true)
})

watch(({ state, round, error }) => {
  existing('#pulse').className = state
  fill(existing('#pulse'), round && `Round ${round.index} · `, PULSES[state])
  fill(existing('#alarm'), error instanceof VerifyError && failure(error, 'The node’s log failed its check. Do not trust this node.'))
})

adoptReference()
follow()
show(false)
