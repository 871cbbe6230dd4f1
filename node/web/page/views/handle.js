// Whose a handle is.

import { badge, card, command, empty, facts, id, note, section, time, title } from '../parts.js'
import { resolve } from '../proofs.js'
import { verdict } from '../verdict.js'

/** @type {(name: string) => Promise<HTMLElement[]>} */
export async function handle(name) {
  const answer = await resolve(name)
  const heading = title('Handle', name)
  if (!answer.record) {
    const free = empty('Nobody holds it', note('Handles belong to one node. To take this one:'), command(`identity register ${name}`))
    return [heading, verdict(answer, 'plain', 'Proved absent: this node has no such handle', section('Identity', free))]
  }
  const { owner, status, expires_at, metadata } = answer.record.payload
  const identity = facts([
    ['Owner', id(owner)],
    ['Status', badge(String(status), status === 'active' ? 'good' : 'warn')],
    ['Expires', typeof expires_at === 'number' ? time(expires_at * 1000) : 'Never'],
  ])
  const said = Object.entries(Object(metadata))
  const listed = facts(said.map(([field, value]) => [field, typeof value === 'string' && value ? value : id(JSON.stringify(value))]))
  const about = said.length > 0 && section('In its owner’s words', card(listed))
  return [heading, verdict(answer, 'good', 'Verified: the handle is registered', section('Identity', card(identity)), about)]
}
