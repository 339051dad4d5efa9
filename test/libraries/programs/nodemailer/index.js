const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const nodemailer = require('nodemailer');
const { SMTPServer } = require('smtp-server');

exports.answer = async () => {
  let message;
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    async onData(stream, _session, done) {
      message = await text(stream);
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const transport = nodemailer.createTransport({ host: '127.0.0.1', port: server.server.address().port });
  const mail = { from: 'shop@example.com', to: 'ada@example.com', subject: 'Grüße', text: 'Sent' };
  const { accepted } = await transport.sendMail(mail);
  transport.close();
  await new Promise((resolve) => server.close(resolve));
  return { accepted, subject: /^Subject: (.*)/m.exec(message)[1] };
};
