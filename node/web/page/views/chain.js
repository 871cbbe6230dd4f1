// An advertisement, and those before it on its chain.

import { fetchJson, nullIfMissing } from '../api.js'
import { el } from '../dom.js'
import { more } from '../later.js'
import { badge, card, command, empty, facts, id, idLink, lines, note, title, unproved } from '../parts.js'

/** @import { View } from '../main.js' */
/** @typedef {{ provider: string, addresses: string[], decoded_metadata: string[] }} Source */
/**
 * @typedef {Source & { action: string, previous: string | null, context: string | null, entries: string | null,
 *   extended_providers: Source[], signer: string | null, fault: string | null }} Advertisement
 */

const PAGE_SIZE = 10

/** @type {View} */
export async function chain(_signal, cid = '') {
  const heading = title('', 'Advertisement chain', note('Newest first. Each names the one before it. ', unproved()))
  return [heading, el('div', 'chain', await walk(cid))]
}

/** @type {(first: string) => Promise<HTMLElement[]>} */
async function walk(first) {
  const links = []
  let cid = first
  while (links.length < PAGE_SIZE) {
    /** @type {Advertisement | null} */
    const advertisement = await fetchJson(`advertisements/${encodeURIComponent(cid)}`).catch(nullIfMissing)
    if (!advertisement) return [...links, notHeld(cid)]
    links.push(describe(cid, advertisement))
    if (!advertisement.previous) return [...links, note('The chain starts here.')]
    cid = advertisement.previous
  }
  return [...links, more('Show earlier advertisements', () => walk(cid))]
}

/** @type {(cid: string) => HTMLElement} */
const notHeld = (cid) =>
  empty(
    'This node does not hold that advertisement',
    id(cid),
    note('It keeps its own chain, and others only with ', el('code', '', '--mirror'), '. To read a chain from its publisher:'),
    command('ads PROVIDER_ID'),
  )

/** @type {(cid: string, advertisement: Advertisement) => HTMLElement} */
function describe(cid, { action, provider, addresses, decoded_metadata, context, entries, extended_providers, signer, fault }) {
  const extended = extended_providers.map((other) =>
    el('div', '', idLink(other.provider, 'peer'), lines([...other.addresses, ...other.decoded_metadata])),
  )
  const tone = action === 'add' ? 'good' : action === 'remove' ? 'warn' : 'plain'
  return card(
    el('h3', '', idLink(cid, 'chain'), fault ? badge('invalid', 'bad') : badge(action.replace('-', ' '), tone)),
    facts([
      ['Fault', fault],
      ['Provider', idLink(provider, 'peer')],
      ['Signed by', signer && (signer === provider ? 'The provider' : idLink(signer, 'peer'))],
      ['Context', context && id(context)],
      ['Metadata', lines(decoded_metadata)],
      ['Entries', entries && id(entries)],
      ['Addresses', lines(addresses)],
      ['Also served by', extended],
    ]),
  )
}
