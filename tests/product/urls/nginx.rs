//! A real web server, with and without TLS.

use std::net::TcpListener;

use super::data_set;
use crate::scratch::{NGINX, lacks};

/// A certificate authority `ca.pem`, and from that `server.pem` for 127.0.0.1.
const CERTIFICATES: &str =
    "new='openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256'
    $new -subj /CN=ca -keyout ca.key -out ca.pem
    $new -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

#[test]
fn nginx_serves_archives_and_its_certificate_is_checked() {
    if lacks(&[NGINX]) {
        return;
    }
    let s = data_set();
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [plain, secure] = listeners.map(|listener| listener.local_addr().unwrap());
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|name| format!("{name}_temp_path tmp;"))
        .concat();
    let configuration = format!(
        "daemon off; master_process off; pid pid; events {{}}
         http {{ access_log off; {temporary} server {{
             listen {plain}; listen {secure} ssl; ssl_certificate server.pem; ssl_certificate_key server.key; root .;
             location /whole/ {{ alias ./; max_ranges 0; }}
             location /up {{ return 301 https://{secure}/a.cz; }}
             location /down {{ return 301 http://{plain}/a.cz; }}
         }} }}"
    );
    s.write("nginx.conf", configuration);
    let port = secure.port();
    let run = s.run(&format!(
        "{CERTIFICATES}; cz create -1 v.cz in --volume-size 1M
         nginx -p $PWD -c nginx.conf -e log & trap 'kill $!' EXIT
         for _ in {{1..500}}; do test -s pid && break; sleep 0.01; done
         fails() {{ status=0; cz list $1 || status=$?; test $status = 2; }}
         fails https://{secure}/a.cz
         export SSL_CERT_FILE=$PWD/ca.pem
         for url in http://{plain}/{{a.cz,up,whole/a.cz}} https://{secure}/{{a.cz,v.cz,whole/a.cz}}; do
             rm -rf out; cz extract -q $url -C out; diff -r in out/in; cz cat -q $url in/data/3 | cmp - in/data/3
         done
         fails https://localhost:{port}/a.cz; fails https://{secure}/down; fails https://{secure}/none"
    ));
    let run = run.exits(0).says("from https to http").says("HTTP 404");
    assert_eq!(run.stderr.matches("certificate is not trusted").count(), 2, "{}", run.stderr);
}
