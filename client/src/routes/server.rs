//! The server, and the cluster that it is a part of.

use serde_json::json;

use super::segment;
use crate::{Client, Cluster, Databases, Method, Request, Result, Status};

impl Client {
    /// The version and settings of the server that answers.
    pub async fn status(&self) -> Result<Status> {
        self.call(&Request::new(Method::GET, "/v1/status")).await
    }

    /// How many databases there are, and what those that are not empty hold.
    pub async fn databases(&self) -> Result<Databases> {
        self.call(&Request::new(Method::GET, "/v1/databases")).await
    }

    /// The cluster, as the node that answers sees it.
    pub async fn cluster(&self) -> Result<Cluster> {
        self.call(&Request::new(Method::GET, "/v1/cluster")).await
    }

    /// Adds a node that was started with `--join`. `address` is where the other nodes reach it.
    pub async fn add_node(&self, name: &str, address: &str) -> Result<()> {
        let body = json!({ "name": name, "address": address });
        let request = Request::new(Method::POST, "/v1/cluster/members").json(&body);
        self.send(&request).await?.success().map(drop)
    }

    /// Takes a node out of the cluster.
    pub async fn remove_node(&self, name: &str) -> Result<()> {
        let path = format!("/v1/cluster/members/{}", segment("node's name", name)?);
        self.send(&Request::new(Method::DELETE, path)).await?.success().map(drop)
    }
}
