// Says what went wrong, and what to do next.

import { VerifyError } from '../verify.js'
import { RequestError } from './api.js'
import { el } from './dom.js'
import { banner, command, link } from './parts.js'
import { Unsupported } from './proofs.js'
import { SubjectError } from './subject.js'

/** @type {(error: unknown, alarm?: string) => HTMLElement} */
export function failure(error, alarm = 'Proof failed. Do not trust this answer.') {
  const cause = error instanceof Error ? error.message : String(error)
  if (error instanceof VerifyError) return refusal(alarm, cause)
  if (error instanceof SubjectError) return banner('warn', 'That cannot be looked up', el('p', '', cause))
  if (error instanceof Unsupported) {
    const advice = ' So nothing that needs a proof is shown. A terminal can check one:'
    return banner('warn', 'This browser cannot check proofs here', el('p', '', cause, advice), command('find CID'))
  }
  if (error instanceof RequestError) {
    return banner('warn', error.status ? 'The node refused' : 'The node cannot be reached', el('p', '', cause))
  }
  return banner('warn', 'The node’s answer cannot be read', el('p', '', cause))
}

/** @type {(alarm: string, cause: string) => HTMLElement} */
function refusal(alarm, cause) {
  let advice = el('p', '', 'The node is faulty or dishonest, or something between you and it has changed the answer.')
  if (cause.includes("another node's")) {
    advice = el('p', '', 'It is signed with a key other than the one that this browser trusts. ', link('Compare the keys', 'key'), '.')
  } else if (cause.startsWith('the round is')) {
    advice = el('p', '', 'Either an old answer is being replayed, or this device’s clock or the node’s is wrong.')
  }
  const reason = el('p', '', 'Nothing of it is shown, because ', el('b', '', cause), '.')
  return banner('bad', alarm, reason, advice)
}
