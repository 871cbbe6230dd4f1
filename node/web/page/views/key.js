// Whose key the page checks against, and pinning one.

import { el, fill } from '../dom.js'
import { follow } from '../live.js'
import { badge, banner, button, card, facts, id, note, section, title } from '../parts.js'
import { claimedKey, forget, isKey, isRemembered, pin, trust } from '../trust.js'

/** @import { View } from '../main.js' */

/** @param {import('../trust.js').Trust} trust */
export const trustBadge = ({ source }) => (source === 'pinned' ? badge('pinned', 'good') : badge('trusted on first use', 'warn'))

function startAfresh() {
  follow()
  dispatchEvent(new HashChangeEvent('hashchange'))
}

function pinForm() {
  const input = el('input', { id: 'pin', placeholder: 'did:key:z6Mk…', autocomplete: 'off', spellcheck: 'false', 'aria-describedby': 'pin-problem' })
  const problem = el('p', { id: 'pin-problem', class: 'problem', role: 'alert' })
  const fields = el('div', 'field', input, el('button', 'primary', 'Pin'))
  const form = el('form', '', el('label', { for: 'pin' }, 'The node’s key'), fields, problem)
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    if (!isKey(input.value.trim())) {
      input.ariaInvalid = 'true'
      return fill(problem, 'A node’s key starts with did:key:z6Mk and has 56 characters.')
    }
    pin(input.value.trim())
    startAfresh()
  })
  return form
}

/** @type {View} */
export async function key() {
  const [{ key, source }, claimed] = await Promise.all([trust(), claimedKey()])
  const isPinned = source === 'pinned'
  const forgetting = button(isPinned ? 'Unpin, and take the node’s word' : 'Forget it, and take the node’s word again', () => {
    forget()
    startAfresh()
  })
  const meaning = isPinned
    ? 'You gave this key. An answer that is signed with any other is refused.'
    : 'The node itself gave this key, on your first visit. That catches a later change of key, but not a node that was an impostor from the start.'
  const changed = el('p', '', 'A node that was wiped or restored has a new key, and so has an impostor. Ask its operator which this is.')
  return [
    title('', 'Key', note('A proof is worth as much as your trust in the key that it is checked against.')),
    claimed !== key && banner('bad', 'The node now gives another key', el('p', '', id(claimed)), changed),
    section(
      'In use',
      card(
        el('h3', '', id(key), trustBadge({ key, source })),
        facts([['Source', meaning], ['Kept', isRemembered() ? 'In this browser' : 'For this visit only: the browser stores nothing']]),
        (isPinned || claimed !== key) && el('p', 'actions', forgetting),
      ),
    ),
    section('Pin a key', card(pinForm(), note('Get it from the operator, by some way other than this page. ', el('code', '', 'waymark run'), ' prints it at start.'))),
  ]
}
