//! `/verify.js`. What the module does is tested in testnet/interop/js.

use crate::fixture::Rig;

#[tokio::test]
async fn any_page_can_import_the_verifier() {
    let rig = Rig::open().await;
    let response = rig.get("/verify.js").await;
    let headers = response.headers();
    assert_eq!(headers["content-type"], "text/javascript; charset=utf-8");
    assert_eq!(headers["access-control-allow-origin"], "*");
    let module = response.text().await.unwrap();
    assert_eq!(module, include_str!("../web/verify.js"));
}
