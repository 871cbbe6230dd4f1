import assert from 'node:assert/strict'
import { test } from 'node:test'

import { start } from '../fixture.js'
import { lookUp, shows, stamp } from './browser.js'
import { newCid, useRig } from './rig.js'
import { startProxy, startPublisher } from './servers.js'

const rig = useRig()

test('rounds arrive live, and the keyboard keeps its place', async (t) => {
  const page = await rig.open(t, rig.last, 'rounds')
  await shows(page, '#pulse', 'live')
  await page.locator('.rounds a').first().focus()
  const focused = () => page.evaluate(() => document.activeElement.href)
  const before = await focused()
  const index = /\/(\d+)#/.exec((await stamp(rig.last, 'news')).proof.mth)[1]
  await shows(page, '.rounds a', `Round ${index}1 timestamp`)
  assert.equal(await focused(), before)

  for (let number = 0; number < 25; number += 1) await stamp(rig.last, `stamp ${number}`)
  await shows(page, '.rounds a', `Round ${Number(index) + 25}`)
  assert.equal(await page.locator('.rounds a').count(), 20)
  await page.click('text=show earlier rounds')
  await shows(page, 'main', 'The log starts here')
  const listed = await page.locator('.rounds b').allInnerTexts()
  assert.deepEqual(listed.reverse(), listed.map((_, at) => `Round ${at}`))
})

test('a publisher’s gap and error appear by themselves, and its chain can be walked', async (t) => {
  const page = await rig.open(t, rig.last, 'publishers')
  await shows(page, 'main .card', rig.first.peerId, 'synced')
  const publisher = await startPublisher(t, ['/dns4/provider.example/tcp/443'])
  const published = []
  while (published.length < 12) published.push(await publisher.advertise(`context ${published.length}`, await newCid()))
  publisher.blocks.delete(published[3].entries)
  await publisher.announce(rig.last)
  await shows(page, `main .card:has-text("${publisher.id}")`, /Lag0Gaps1Skipped0Read12/, 'Last error', 'so far; the next is at', published[3].advertisement)

  await page.getByRole('link', { name: published[11].advertisement }).first().click()
  await shows(page, '.chain', '"context 11"', '"context 2"', 'transport-bitswap', 'The provider')
  assert.equal(await page.locator('.chain .card').count(), 10)
  await page.click('text=Show earlier advertisements')
  await shows(page, '.chain', '"context 0"', 'The chain starts here')

  await page.goto(`${rig.last.url}/#/chain/${published[0].entries}`)
  await shows(page, '.empty', 'does not hold that advertisement')
})

test('what the node cannot follow is shown with its reason', async (t) => {
  const nowhere = `${rig.first.url}/nowhere`
  const node = await start('--follow', nowhere, '--follow-indexer', rig.first.url)
  try {
    const page = await rig.open(t, node, 'publishers')
    await shows(page, 'main .card:has-text("not followed yet")', nowhere, 'not found')
    await shows(page, 'main .card:has(.badge:text-is("indexer"))', rig.first.url, /Lists\d+ publisher/)
  } finally {
    await node.stop()
  }
})

test('the network shows peers, verified witnesses and readers', async (t) => {
  const page = await rig.open(t, rig.first, 'network')
  const [, second] = rig.net.nodes
  await shows(page, 'section:has(h2:has-text("Peers")) tr', second.peerId)
  await shows(page, `tr:has-text("${rig.last.did}")`, 'verified', 'consistent')
  await shows(page, 'section:has(h2:has-text("Readers")) tr', 'up to date')
})

test('a reported fork is shown as verified only if its evidence holds', async (t) => {
  const twins = []
  t.after(() => Promise.all(twins.map((twin) => twin.stop())))
  while (twins.length < 2) twins.push(await start('--key', rig.net.path('twins.key')))
  const get = async (node, route) => (await fetch(`${node.url}/api/v1/mth/${route}`)).json()
  const [earlier, later, consistency] = await Promise.all([get(twins[0], 0), get(twins[1], 0), get(twins[1], 'consistency?from=0&to=0')])
  const proxy = await startProxy(t, rig.last)
  proxy.tamper = (status, route) => route === '/iil/status' && status.forks.push({ node: later.kid })
  for (const [first, verdict] of [[earlier, 'Two histories of round 0, verified'], [later, 'Proof failed']]) {
    const page = await rig.browser.newPage(t)
    await page.route('**/forks/*', (route) => route.fulfill({ json: { evidence: 'fork', earlier: first, later, consistency } }))
    await page.goto(`${proxy.url}/#/network`)
    await shows(page, `tr:has-text("${later.kid}")`, verdict)
  }
})

test('no view is wider than a phone', async (t) => {
  const places = ['', `find/${rig.root}`, `peer/${rig.first.peerId}`, `chain/${rig.advertisement}`, 'publishers', 'network', 'rounds', 'round/1', 'key']
  const page = await rig.open(t, rig.first, 'nowhere', { viewport: { width: 320, height: 640 } })
  for (const place of places) {
    await page.evaluate((place) => new Promise((resolve) => Object.assign(window, { onhashchange: resolve, location: `#/${place}` })), place)
    await page.locator('main', { hasNotText: /Asking the node|Loading…|Waiting for/ }).waitFor()
    await page.waitForSelector('main .card')
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), place)
  }
})

test('a new node says what to do next, and one that stops is shown as offline', async (t) => {
  const node = await start()
  let page
  try {
    page = await rig.open(t, node)
    await shows(page, '.empty', 'Nothing is indexed yet', `waymark offer FILE.car --node ${node.url}`)
    await page.click('nav >> text=Publishers')
    await shows(page, '.empty', 'No publishers yet', 'waymark admin follow ADDRESS', '--follow-indexer')
    await page.click('nav >> text=Network')
    await shows(page, '.empty', 'No peer is connected', 'Nobody has cosigned', 'no other’s log', 'Nobody has fetched')
    await shows(page, '#pulse', 'live')
  } finally {
    await node.stop()
  }
  await shows(page, '#pulse', 'offline')
  await lookUp(page, rig.root)
  await shows(page, '.banner.warn', 'The node cannot be reached')
  assert.equal(await page.locator('.banner.bad').count(), 0)
})
