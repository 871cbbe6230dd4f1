// Who has a CID.

import { el } from '../dom.js'
import { offerers } from '../offerers.js'
import { card, command, count, empty, facts, id, idLink, link, note, section, title } from '../parts.js'
import { find } from '../proofs.js'
import { traceButton, verdict } from '../verdict.js'
import { reachedAt } from './provider.js'

/** @import { IilRecord } from '../../verify.js' */
/** @import { Answer } from '../proofs.js' */

const OFFERS_LOADED = 3

/** @type {(cid: string, cursor: number) => Promise<HTMLElement[]>} */
export async function content(cid, cursor) {
  const answer = await find(cid, cursor)
  const { records, providers, nextCursor } = answer
  const heading = title('Content', id(cid))
  const isWhole = cursor === 0 && nextCursor === null
  if (isWhole && records.length === 0) {
    return [heading, verdict(answer, 'plain', 'Proved absent: this node knows of no provider', section('Providers', absence(cid)))]
  }
  const found = count(providers.length, 'provider')
  const paging = [cursor > 0 && link('Back to the first page', 'find', cid), nextCursor !== null && link('Next page', 'find', cid, nextCursor)]
  const list = section('Providers', records.map((record, place) => holding(record, answer, place < OFFERS_LOADED)), !isWhole && el('p', 'actions', paging))
  return [heading, verdict(answer, 'good', isWhole ? `Verified: ${found}, and none left out` : `Verified: ${found} on this page of several`, list)]
}

/** @type {(file: IilRecord, answer: Answer<'find'>, loadsOffers: boolean) => HTMLElement} */
function holding({ hashid, payload }, answer, loadsOffers) {
  const service = answer.providers.find((record) => record.payload.provider === payload.provider)
  return card(
    el('h3', '', idLink(payload.provider, 'peer')),
    facts([
      ...reachedAt(service?.payload ?? {}, /** @type {any} */ (payload.extended)),
      ['CAR', !!payload.car && id(payload.car)],
      ['Offered by', !!payload.car && offerers(String(payload.car), loadsOffers)],
      ['Index', !!payload.index && id(payload.index)],
      ['Context ID', !payload.car && !!payload.context_id && id(payload.context_id)],
      ['Metadata', !payload.car && id(payload.metadata)],
      ['Advertisement', idLink(payload.advertisement, 'chain')],
    ]),
    answer.records.length > 1 && el('p', 'actions', traceButton(answer, hashid)),
  )
}

/** @type {(cid: string) => HTMLElement} */
const absence = (cid) =>
  empty(
    'Nobody has advertised it here',
    note('A publisher that this node ', link('has not read', 'publishers'), ' may still have it.'),
    cid.startsWith('bagb') && note('This CID names a whole CAR. The blocks inside are what is indexed, so try its root.'),
    cid.startsWith('Qm') && note('It could also be a peer ID: ', link('look it up as one', 'peer', cid), '.'),
    note('If you have it in a CAR, offer that:'),
    command('offer FILE.car'),
  )
