//! Buckets with Object Lock, which refuse an upload that has no checksum.

use crate::objects::{LENGTHS, download, upload};
use crate::proxy::{Fault, Tap, header, noise};
use crate::seaweed::{address, request};
use crate::server::{Folder, Server};

/// Amazon's answer to a `PUT`, of an object or of a part, that breaks the rule.
fn demand_checksum(head: &str) -> Option<Fault> {
    let lacks_it = head.starts_with("PUT") && header(head, "content-md5").is_none();
    lacks_it.then_some(Fault::Refuse("400 Bad Request", "InvalidRequest"))
}

#[test]
#[ignore = "needs s3s-fs"]
fn every_put_carries_the_md5_of_its_body() {
    let server = Server::start();
    let (folder, (sent, digests)) =
        (Folder::new(server.address, "dir"), std::sync::mpsc::channel());
    folder.tap.rule(move |head| {
        header(head, "content-md5").into_iter().for_each(|it| sent.send(it.to_owned()).unwrap());
        demand_checksum(head)
    });
    upload(&folder.tapped("small"), b"abc").unwrap();
    upload(&folder.tapped("large"), &[&vec![0; 8 << 20][..], b"abc"].concat()).unwrap();
    let mut digests: Vec<_> = digests.try_iter().collect();
    digests.sort();
    let (abc, zeros) = ("kAFQmDzST7DWlj99KOF/cg==", "lplbWNTL9qqpBBtPAMf2rg==");
    assert_eq!(digests, [abc, abc, zeros]);
}

#[test]
#[ignore = "needs weed"]
fn seaweedfs_takes_uploads_under_a_default_retention() {
    let server = address();
    let rule = "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled><Rule>\
        <DefaultRetention><Mode>COMPLIANCE</Mode><Days>1</Days></DefaultRetention>\
        </Rule></ObjectLockConfiguration>";
    let enable = [("x-amz-bucket-object-lock-enabled", "true")];
    for (path, headers, body) in [("locked", &enable[..], ""), ("locked?object-lock", &[], rule)] {
        let reply = request(server, "PUT", path, headers, body).unwrap();
        assert!(reply.contains(" 200 "), "{reply}");
    }
    let tap = Tap::default();
    tap.rule(demand_checksum);
    let proxy = tap.before(server);
    for len in LENGTHS {
        let url = format!("s3+http://{proxy}/locked/{len}");
        upload(&url, &noise(len)).unwrap();
        assert!(download(&url) == Some(noise(len)));
    }
    let reply = request(server, "HEAD", &format!("locked/{}", LENGTHS[0]), &[], "").unwrap();
    assert_eq!(header(&reply, "x-amz-object-lock-mode"), Some("COMPLIANCE"), "{reply}");
}
