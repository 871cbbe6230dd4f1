import assert from 'node:assert/strict'
import { test } from 'node:test'

import { offer } from '../../offer.js'
import { newCar, newSpace } from '../fixture.js'
import { lookUp, shows, stamp } from './browser.js'
import { newCid, useRig } from './rig.js'
import { startProxy } from './servers.js'

const rig = useRig()
const flipped = (base64) => (base64[0] === 'A' ? 'B' : 'A') + base64.slice(1)

async function assertRefused(page, cause) {
  await shows(page, 'main .banner.bad[role=alert]', 'Proof failed', cause)
  assert.equal(await page.locator('main :is(.banner.good, .card, .trail)').count(), 0)
}

test('an answer that a proxy has changed is refused, and none of it is shown', async (t) => {
  const proxy = await startProxy(t, rig.last)
  const page = await rig.open(t, proxy, `find/${rig.root}`)
  await shows(page, '.banner.good', 'Verified')
  const changes = [
    ["hashid is not the record's hash", (answer) => answer.providers[0].record.payload.addresses.push('/dns4/evil.example/tcp/443')],
    ['bytes are missing', (answer) => Object.assign(answer, { results: [], providers: [], code: 'record_not_found' })],
    ['is wrong', ({ checkpoint }) => (checkpoint.signature = flipped(checkpoint.signature))],
    ['does not lead to mth', ({ checkpoint }) => (checkpoint.records_root = flipped(checkpoint.records_root))],
  ]
  for (const [cause, change] of changes) {
    proxy.tamper = (answer, route) => route.startsWith('/iil/find') && change(answer)
    await lookUp(page, rig.root)
    await assertRefused(page, cause)
  }
  proxy.tamper = () => {}
  await page.click('text=Try again')
  await shows(page, '.banner.good', 'Verified')
})

test('a true answer to another question is refused', async (t) => {
  const proxy = await startProxy(t, rig.last)
  const swaps = [
    [rig.root, '/iil/find', `/iil/find/${await newCid()}`],
    [rig.root, '/iil/find', `/iil/find/${rig.root}?cursor=99`],
    [rig.root, '/iil/find', '/iil/status'],
    ['@alice.ipn', '/iil/resolve', '/iil/resolve/@bob.ipn'],
    ['1', '/api/v1/mth/1', '/api/v1/mth/0'],
  ]
  const page = await rig.open(t, proxy)
  for (const [subject, asked, other] of swaps) {
    proxy.reroute = (route) => (route.startsWith(asked) ? other : route)
    await lookUp(page, 'nothing')
    await shows(page, '.banner.warn', 'cannot be looked up')
    await lookUp(page, subject)
    await assertRefused(page, 'another question')
  }
})

test('an offerer is shown only if the node attests that it offered this CAR', async (t) => {
  const proxy = await startProxy(t, rig.first)
  const other = await newSpace()
  proxy.tamper = (list, route) => route.includes('attestations') && (list.iil.about.find(({ topic }) => topic.startsWith('attestation')).record.payload.subject = other.space)
  await shows(await rig.open(t, proxy, `find/${rig.root}`), 'dd .banner.bad', 'Proof failed')

  const { content } = await offer(rig.first, other, (await newCar()).car)
  Object.assign(proxy, { tamper() {}, reroute: (route) => route.replace(rig.car, content) })
  await shows(await rig.open(t, proxy, `find/${rig.root}`), 'dd', 'Not listed here')
})

test('an old answer is refused', async (t) => {
  const page = await rig.open(t, rig.last)
  await page.clock.setSystemTime(Date.now() + 600_000)
  await lookUp(page, rig.root)
  await assertRefused(page, 'an old answer is being replayed')
})

test('a round that is not shown to extend those before it is refused', async (t) => {
  const proxy = await startProxy(t, rig.last)
  const page = await rig.open(t, proxy, `find/${rig.root}`)
  await shows(page, '.banner.good', 'Verified')
  proxy.tamper = (proof, route) => route.includes('consistency') && (proof.root = flipped(proof.root))
  await stamp(rig.last, 'a new round')
  await lookUp(page, rig.root)
  await assertRefused(page, 'consistency proof does not hold')
})

test('a forged live round raises the alarm on every view', async (t) => {
  const page = await rig.browser.newPage(t)
  await page.routeWebSocket(/live/, (socket) => {
    socket.connectToServer().onMessage((message) => {
      const checkpoint = JSON.parse(message)
      socket.send(JSON.stringify({ ...checkpoint, signature: flipped(checkpoint.signature) }))
    })
  })
  await page.goto(rig.last.url)
  await shows(page, '#pulse', 'live')
  await stamp(rig.last, 'a new round')
  await shows(page, '#alarm', 'failed its check')
  await page.click('nav >> text=Publishers')
  await shows(page, '#alarm', 'failed its check')
})

test('the first key is remembered, and another node in its place is refused until the user says so', async (t) => {
  const proxy = await startProxy(t, rig.last)
  const page = await rig.open(t, proxy, `find/${rig.root}`)
  await shows(page, '.banner.good', rig.last.did)
  proxy.node = rig.first
  await page.reload()
  await assertRefused(page, "another node's")
  await page.click('main >> text=Compare the keys')
  await shows(page, 'main', 'The node now gives another key', rig.first.did, rig.last.did)
  await page.click('text=Forget it')
  await shows(page, 'main h3', rig.first.did)
  assert.equal(await page.locator('.banner.bad').count(), 0)
})

test('a pinned key is the one that counts', async (t) => {
  const page = await rig.open(t, rig.last, 'key')
  await shows(page, 'main', 'trusted on first use')
  const pin = async (key) => {
    await page.click('nav >> text=Key')
    await page.getByLabel('The node’s key').fill(key)
    await page.keyboard.press('Enter')
  }
  await pin('did:key:short')
  await shows(page, '.problem', 'has 56 characters')
  await pin(rig.first.did)
  await shows(page, 'main h3', rig.first.did)
  await lookUp(page, rig.root)
  await assertRefused(page, "another node's")

  await pin(rig.last.did)
  await shows(page, 'main h3', rig.last.did)
  await page.reload()
  await lookUp(page, rig.root)
  await shows(page, '.banner.good', 'the key that you pinned')
})

test('a browser that cannot check proofs says so, and shows no answer', async (t) => {
  const page = await rig.browser.newPage(t)
  await page.addInitScript(() => delete Crypto.prototype.subtle)
  await page.goto(`${rig.first.url}/#/find/${rig.root}`)
  await shows(page, 'main', 'cannot check proofs here', 'HTTPS')
  assert.equal(await page.locator('main .card').count(), 0)
})
