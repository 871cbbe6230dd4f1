import { after, before } from 'node:test'

import { offer } from '../../offer.js'
import { newCar, newSpace, startTestnet } from '../fixture.js'
import { launchBrowser, untilFound } from './browser.js'

/** A testnet and a browser for one file of tests. A CAR has been offered to `first`, and `last` has found its `root`. */
export function useRig() {
  const rig = {}
  before(async () => {
    rig.browser = await launchBrowser()
    rig.net = await startTestnet()
    const [{ blocks, car }, authority] = await Promise.all([newCar(), newSpace()])
    const [first, , last] = rig.net.nodes
    const offered = await offer(first, authority, car)
    Object.assign(rig, { first, last, root: `${blocks[0].cid}`, car: `${offered.content}`, advertisement: `${offered.advertisement}`, authority })
  })
  after(() => Promise.all([rig.browser?.close(), rig.net?.stop()]))

  /** Opens a place on the page of `node`, in a browser that has trusted nobody yet. */
  rig.open = async (t, node, place = '', options = {}) => {
    rig.found ??= rig.browser.newPage(t).then((page) => untilFound(page, rig.last, rig.root))
    await rig.found
    const page = await rig.browser.newPage(t, options)
    await page.goto(`${node.url}/#/${place}`)
    return page
  }
  return rig
}

/** A CID that nobody has advertised. */
export const newCid = async () => (await newCar(1)).blocks[0].cid
