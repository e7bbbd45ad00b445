// An OPC UA server on loopback, as plan.json in the working folder describes it.
const opcua = require("node-opcua");
const plan = JSON.parse(require("fs").readFileSync("plan.json"));

async function main() {
  const server = new opcua.OPCUAServer({
    host: plan.host,
    hostname: plan.host,
    port: plan.port,
    serverInfo: { applicationUri: "urn:server" },
    serverCertificateManager: new opcua.OPCUACertificateManager({
      rootFolder: "pki",
      automaticallyAcceptUnknownCertificate: true,
    }),
    userCertificateManager: new opcua.OPCUACertificateManager({ rootFolder: "users" }),
    userManager: { isValidUser: (user, password) => plan.users[user] === password },
    securityPolicies: [opcua.SecurityPolicy.None],
    securityModes: [opcua.MessageSecurityMode.None],
    maxConnectionsPerEndpoint: 500,
    ...plan.options,
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (const [uri, variables] of Object.entries(plan.namespaces)) {
    const namespace = space.registerNamespace(uri);
    for (const [name, value] of Object.entries(variables)) {
      const array = Array.isArray(value);
      namespace.addVariable({
        organizedBy: space.rootFolder.objects,
        nodeId: `s=${name}`,
        browseName: name,
        dataType: "Double",
        valueRank: array ? 1 : -1,
        minimumSamplingInterval: 0,
      }).setValueFromSource({ dataType: "Double", arrayType: array ? "Array" : "Scalar", value });
    }
  }
  await server.start();
  console.log("listening");
}

main();
