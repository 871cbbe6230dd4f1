// Sends what was pasted to the view for its kind.

import { parseSubject } from '../subject.js'
import { content } from './content.js'
import { handle } from './handle.js'
import { provider } from './provider.js'
import { round } from './round.js'

/** @import { View } from '../main.js' */

/** @type {View} */
export async function lookup(signal, pasted = '', cursor = '0') {
  const subject = parseSubject(pasted)
  switch (subject.kind) {
    case 'cid':
      return content(subject.name, Number(cursor))
    case 'handle':
      return handle(subject.name)
    case 'peer':
      return provider(signal, subject.name)
    case 'round':
      return round(subject.index, subject.reference)
  }
}

/** For a name that is known to be a peer's, though it may read as a CID. @type {View} */
export const lookupPeer = (signal, peerId) => lookup(signal, `/p2p/${peerId}`)
