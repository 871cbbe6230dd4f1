// The key that proofs are checked against, and why it is trusted.

import { fetchJson } from './api.js'
import { base } from './route.js'

/** @typedef {{ key: string, source: 'pinned' | 'first-use' }} Trust */

const SLOT = `waymark key of ${base.pathname}`
const DID_KEY = /^did:key:z6Mk[1-9A-HJ-NP-Za-km-z]{44}$/

/** @type {Trust | null} */
let held = recall()

/** @returns {Trust | null} */
function recall() {
  try {
    const stored = JSON.parse(localStorage.getItem(SLOT) ?? 'null')
    return isKey(stored?.key) ? stored : null
  } catch {
    return null
  }
}

/** @type {(trust: Trust | null) => void} */
function hold(trust) {
  held = trust
  try {
    localStorage.setItem(SLOT, JSON.stringify(trust))
  } catch {
    // Without storage the key lasts for this visit, and `isRemembered` says so.
  }
}

/** @type {(text: string) => boolean} */
export function isKey(text) {
  return DID_KEY.test(text)
}

/** The key that the node says it has. @type {() => Promise<string>} */
export const claimedKey = async () => String((await fetchJson('api/v1/mth/current')).kid)

/** @returns {Promise<Trust>} */
export async function trust() {
  if (held) return held
  const first = /** @type {Trust} */ ({ key: await claimedKey(), source: 'first-use' })
  // The user may have pinned a key meanwhile.
  if (!held) hold(first)
  return held ?? first
}

/** @type {(key: string) => void} */
export const pin = (key) => hold({ key, source: 'pinned' })

export const forget = () => hold(null)

/** Whether the key will outlast this visit. */
export const isRemembered = () => recall() !== null
