//! A loopback proxy for one node's connections to another, which can be cut in either direction.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

/// Which way the bytes of a connection go.
#[derive(Clone, Copy)]
pub enum Way {
    Out,
    Back,
}

#[derive(Default)]
struct State {
    is_cut: [bool; 2],
    is_gone: bool,
}

#[derive(Default)]
struct Valve(Mutex<State>, Condvar);

pub struct Relay {
    pub address: SocketAddr,
    valve: Arc<Valve>,
}

impl Relay {
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), valve: Arc::default() };
        let valve = relay.valve.clone();
        thread::spawn(move || {
            for caller in listener.incoming().take_while(|_| !valve.0.lock().unwrap().is_gone) {
                let (Ok(caller), Ok(callee)) = (caller, TcpStream::connect(target)) else {
                    continue;
                };
                for (way, from, to) in [(Way::Out, &caller, &callee), (Way::Back, &callee, &caller)]
                {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let valve = valve.clone();
                    thread::spawn(move || pump(from, to, &valve, way));
                }
            }
        });
        relay
    }

    /// A cut holds bytes back, and they arrive late once it heals, as TCP's would.
    pub fn cut(&self, way: Way, is_cut: bool) {
        self.valve.0.lock().unwrap().is_cut[way as usize] = is_cut;
        self.valve.1.notify_all();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        *self.valve.0.lock().unwrap() = State { is_gone: true, ..State::default() };
        self.valve.1.notify_all();
        let _ = TcpStream::connect(self.address);
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, valve: &Valve, way: Way) {
    let _ = to.set_nodelay(true);
    let mut buffer = vec![0; 64 << 10];
    loop {
        let length = from.read(&mut buffer).unwrap_or(0);
        drop(valve.1.wait_while(valve.0.lock().unwrap(), |state| state.is_cut[way as usize]));
        if length == 0 || to.write_all(&buffer[..length]).is_err() {
            let _ = to.shutdown(Shutdown::Both);
            return;
        }
    }
}
