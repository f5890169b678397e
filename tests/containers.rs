//! The settings in the Dockerfile, the Compose file and the StatefulSet, run as plain processes. Only
//! their addresses and paths are changed, to loopback and to a temporary folder.

#[allow(dead_code, reason = "only its ports are used")]
#[path = "replication/nodes.rs"]
mod nodes;
#[allow(dead_code, reason = "the nodes need it")]
#[path = "replication/relay.rs"]
mod relay;
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use nodes::fixed_address;
use serde_json::Value;
use support::{Client, Process, eraset, eventually};

const DOCKERFILE: &str = include_str!("../Dockerfile");

/// One container, as its orchestrator would start it.
struct Container {
    /// The name by which the others reach it.
    host: String,
    environment: BTreeMap<String, String>,
    /// The paths at which secrets are mounted.
    secrets: Vec<String>,
}

impl Container {
    fn new(
        host: String,
        own: impl Iterator<Item = (String, String)>,
        secrets: Vec<String>,
    ) -> Self {
        let image =
            DOCKERFILE.lines().filter_map(|line| line.strip_prefix("ENV ")?.split_once('='));
        let environment =
            image.map(|(name, value)| (name.into(), value.into())).chain(own).collect();
        Self { host, environment, secrets }
    }

    /// Runs the arguments in the last line of the Dockerfile that begins so, after the program's name.
    fn command(&self, instruction: &str) -> Command {
        let line = DOCKERFILE.lines().rfind(|line| line.starts_with(instruction)).unwrap();
        let words: Vec<String> = serde_json::from_str(&line[line.find('[').unwrap()..]).unwrap();
        let mut command = eraset();
        command.args(words.iter().skip_while(|word| *word == "eraset")).envs(&self.environment);
        command
    }
}

/// Gives each container its own files, and each `HOST:PORT` that one listens on a port of loopback.
fn relocate(containers: &mut [Container], folder: &Path) {
    let mut addresses = BTreeMap::new();
    for Container { host, environment, secrets } in containers.iter_mut() {
        for value in environment.values_mut() {
            if let Some(port) = value.strip_prefix("0.0.0.0:") {
                let address = fixed_address().to_string();
                addresses.insert(format!("={host}:{port}"), format!("={address}"));
                *value = address;
            } else if value.starts_with('/') {
                let moved = folder.join(&*host).join(&value[1..]);
                if secrets.contains(value) {
                    fs::create_dir_all(moved.parent().unwrap()).unwrap();
                    fs::write(&moved, format!("the-secret-at-{value}")).unwrap();
                }
                *value = moved.display().to_string();
            }
        }
    }
    for Container { environment, .. } in containers {
        let peers = environment.get_mut("ERASET_PEERS").unwrap();
        *peers = addresses.iter().fold(peers.clone(), |peers, (from, to)| peers.replace(from, to));
        assert!(
            peers.split(',').all(|peer| peer.contains("=127.0.0.1:")),
            "nobody listens: {peers}"
        );
        environment.insert("ERASET_URL".into(), environment["ERASET_LISTEN"].clone());
    }
}

/// They form one cluster, whose `probes` need no token, and which outlives the loss of a node.
fn assert_cluster_works(mut containers: Vec<Container>, probes: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    relocate(&mut containers, folder.path());
    let start =
        |container: &Container| Process::spawn(container.command("CMD").stdout(Stdio::null()));
    let mut processes: Vec<_> = containers.iter().map(start).collect();
    for container in &containers {
        let mut check = container.command("HEALTHCHECK");
        eventually("the node is healthy", || check.output().unwrap().status.success());
        let warnings = check.output().unwrap().stderr;
        assert!(
            !String::from_utf8_lossy(&warnings).contains("is ignored"),
            "a variable is misspelt"
        );
        let client = Client::new(&format!("http://{}", container.environment["ERASET_URL"]));
        for probe in probes {
            eventually("the probe passes", || client.get(probe).status == 200);
        }
        assert_eq!(client.get("/v1/sets").status, 401);
    }
    let succeeds = |node: usize, verb: &str| {
        let mut command = eraset();
        command.args([verb, "s", "m"]).envs(&containers[node].environment);
        command.output().unwrap().status.success()
    };
    eventually("a write is acknowledged", || succeeds(0, "add"));
    drop(processes.remove(0));
    eventually("another node has it", || succeeds(2, "contains"));
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).into()
}

#[test]
fn the_compose_files_nodes_form_a_cluster() {
    let file: Value =
        serde_saphyr::from_str(include_str!("../deploy/compose/compose.yaml")).unwrap();
    let services = file["services"].as_object().unwrap();
    let nodes = services.iter().filter(|(_, service)| service.get("build").is_some());
    let containers = nodes.map(|(host, service)| {
        let own = service["environment"].as_object().unwrap().iter();
        let secrets = service["secrets"].as_array().unwrap().iter();
        let secrets = secrets.map(|name| format!("/run/secrets/{}", text(name))).collect();
        Container::new(host.clone(), own.map(|(name, value)| (name.clone(), text(value))), secrets)
    });
    assert_cluster_works(containers.collect(), &[]);
}

#[test]
fn the_stateful_sets_pods_form_a_cluster_and_pass_their_probes() {
    let manifests = include_str!("../deploy/kubernetes/eraset.yaml");
    let set: Value = serde_saphyr::from_str(manifests.split("\n---\n").next().unwrap()).unwrap();
    let template = &set["spec"]["template"]["spec"]["containers"][0];
    let mounts = template["volumeMounts"].as_array().unwrap();
    let tokens = text(&mounts.iter().find(|mount| mount["name"] == "tokens").unwrap()["mountPath"]);
    let containers = (0..set["spec"]["replicas"].as_u64().unwrap()).map(|ordinal| {
        let pod = format!("{}-{ordinal}", text(&set["metadata"]["name"]));
        let own = template["env"].as_array().unwrap().iter().map(|variable| {
            let is_pods_name = variable["valueFrom"]["fieldRef"]["fieldPath"] == "metadata.name";
            (
                text(&variable["name"]),
                if is_pods_name { pod.clone() } else { text(&variable["value"]) },
            )
        });
        let secrets = ["token", "peer-token"].map(|key| format!("{tokens}/{key}")).into();
        Container::new(format!("{pod}.{}", text(&set["spec"]["serviceName"])), own, secrets)
    });
    let probes =
        ["livenessProbe", "readinessProbe"].map(|it| text(&template[it]["httpGet"]["path"]));
    assert_cluster_works(containers.collect(), &probes.each_ref().map(String::as_str));
}
