//! Messages as signed frames.

use std::collections::{HashSet, VecDeque};

use hmac::{Hmac, Mac};
use jupyter_protocol::{Header, JupyterMessage, JupyterMessageContent};
use serde_json::{Map, Value, json};
use sha2::Sha256;
use zeromq::ZmqMessage;

/// The frame between the routing identities and the signature.
const DELIMITER: &[u8] = b"<IDS|MSG>";

/// So many signatures are kept, to refuse a message that is sent again.
const REMEMBERED: usize = 1 << 16;

pub(super) struct Wire {
    /// None if the connection's key is empty, which is how Jupyter turns signing off.
    key: Option<Hmac<Sha256>>,
    seen: HashSet<Vec<u8>>,
    oldest_first: VecDeque<Vec<u8>>,
}

impl Wire {
    pub fn new(key: &str, scheme: &str) -> Result<Wire, String> {
        if !key.is_empty() && scheme != "hmac-sha256" {
            return Err(format!("the signature scheme is `{scheme}`, and only `hmac-sha256` is supported"));
        }
        let key = (!key.is_empty()).then(|| Hmac::new_from_slice(key.as_bytes())).transpose();
        Ok(Wire {
            key: key.map_err(|error| error.to_string())?,
            seen: HashSet::new(),
            oldest_first: VecDeque::new(),
        })
    }

    fn digest(&self, parts: &[impl AsRef<[u8]>]) -> Option<Hmac<Sha256>> {
        Some(parts.iter().fold(self.key.clone()?, Mac::chain_update))
    }

    pub fn encode(&self, message: &JupyterMessage) -> serde_json::Result<ZmqMessage> {
        let parent = message.parent_header.as_ref().map_or(Ok(b"{}".into()), serde_json::to_vec)?;
        let mut header = serde_json::to_value(&message.header)?;
        // `jupyter_client` does not recognise a date with more digits than microseconds.
        header["date"] = message.header.date.format("%Y-%m-%dT%H:%M:%S%.6fZ").to_string().into();
        let (header, content) = (serde_json::to_vec(&header)?, serde_json::to_vec(&message.content)?);
        let parts = [header, parent, b"{}".to_vec(), content];
        let signature = self.digest(&parts).map(|digest| hex::encode(digest.finalize().into_bytes()));
        let mut frames = ZmqMessage::from(DELIMITER.to_vec());
        message.zmq_identities.iter().rev().for_each(|identity| frames.push_front(identity.clone()));
        frames.push_back(signature.unwrap_or_default().into());
        parts.into_iter().for_each(|part| frames.push_back(part.into()));
        Ok(frames)
    }

    /// The message in these frames, or why it is refused. Nothing is parsed before the signature is checked.
    pub fn decode(&mut self, frames: &[Vec<u8>]) -> Result<JupyterMessage, String> {
        let start = frames.iter().position(|frame| frame == DELIMITER).unwrap_or(frames.len());
        let Some([_, signature, parts @ ..]) = frames[start..].first_chunk::<6>() else {
            return Err("it lacks some frames".into());
        };
        if let Some(digest) = self.digest(parts) {
            let signature = hex::decode(signature).unwrap_or_default();
            digest.verify_slice(&signature).map_err(|_| "its signature is wrong")?;
            self.remember(signature)?;
        }
        let parse = || {
            let header: Header = serde_json::from_slice(&parts[0])?;
            let content = with_defaults(&header.msg_type, serde_json::from_slice(&parts[3])?);
            let content = JupyterMessageContent::from_type_and_content(&header.msg_type, content)?;
            Ok(JupyterMessage { header, ..JupyterMessage::new(content, None) })
        };
        let message = parse().map_err(|error: serde_json::Error| error.to_string())?;
        Ok(message.with_zmq_identities(frames[..start].iter().map(|frame| frame.clone().into()).collect()))
    }

    fn remember(&mut self, signature: Vec<u8>) -> Result<(), String> {
        if !self.seen.insert(signature.clone()) {
            return Err("it has come before".into());
        }
        self.oldest_first.push_back(signature);
        if self.oldest_first.len() > REMEMBERED {
            self.oldest_first.pop_front().map(|oldest| self.seen.remove(&oldest));
        }
        Ok(())
    }
}

/// Adds the fields that clients may leave out, and that the protocol's crate insists on.
fn with_defaults(kind: &str, mut content: Map<String, Value>) -> Value {
    let defaults: &[(&str, Value)] = match kind {
        "execute_request" => &[("silent", false.into()), ("store_history", true.into())],
        "comm_open" => &[("data", json!({}))],
        "shutdown_request" => &[("restart", false.into())],
        // The kernel keeps no history, so every such request has the same answer.
        "history_request" => return json!({"hist_access_type": "tail", "n": 0, "output": false, "raw": true}),
        _ => &[],
    };
    for (field, default) in defaults {
        content.entry(*field).or_insert_with(|| default.clone());
    }
    content.into()
}

#[cfg(test)]
mod tests {
    use jupyter_protocol::ExecuteRequest;

    use super::*;

    fn wire(key: &str) -> Wire {
        Wire::new(key, "hmac-sha256").unwrap()
    }

    fn frames(key: &str) -> Vec<Vec<u8>> {
        let request = JupyterMessage::new(ExecuteRequest::new("1 + 1".into()), None);
        let frames = wire(key).encode(&request.with_zmq_identities(vec!["client".into()])).unwrap();
        frames.iter().map(|frame| frame.to_vec()).collect()
    }

    #[test]
    fn a_signed_message_is_accepted_once() {
        let (mut wire, frames) = (wire("key"), frames("key"));
        let message = wire.decode(&frames).unwrap();
        assert_eq!(message.zmq_identities, ["client"]);
        assert!(
            matches!(message.content, JupyterMessageContent::ExecuteRequest(request) if request.code == "1 + 1")
        );
        assert_eq!(wire.decode(&frames).unwrap_err(), "it has come before");
    }

    #[test]
    fn any_other_message_is_refused() {
        for key in ["other", ""] {
            assert_eq!(wire("key").decode(&frames(key)).unwrap_err(), "its signature is wrong");
        }
        for k in 1..7 {
            let mut changed = frames("key");
            changed[k] = "{ }".into();
            assert!(wire("key").decode(&changed).is_err());
            assert_eq!(wire("key").decode(&frames("key")[..k]).unwrap_err(), "it lacks some frames");
        }
        assert!(Wire::new("key", "hmac-md5").is_err());
    }
}
