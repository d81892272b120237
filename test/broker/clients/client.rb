require 'stomp'

port, version = ARGV
host = { login: 'guest', passcode: 'guest', host: '127.0.0.1', port: port.to_i }
offer = version == '1.0' ? {} : { 'accept-version' => version, 'host' => '/', 'heart-beat' => '1000,1000' }
connection = Stomp::Connection.new(hosts: [host], reliable: false, connect_headers: offer)
%w[abort commit].each do |ending|
  connection.begin(ending)
  connection.publish('/queue/q', ending == 'abort' ? 'aborted' : 'héllo', note: 'a:b', transaction: ending)
  connection.send(ending, ending)
end
connection.subscribe('/queue/q', id: '1', ack: 'client')
frame = connection.receive
if version != '1.0'
  connection.nack(frame.headers[version == '1.2' ? 'ack' : 'message-id'], subscription: '1')
  frame = connection.receive
  abort 'not flagged' unless frame.headers['redelivered'] == 'true'
end
connection.ack(frame.headers[version == '1.2' ? 'ack' : 'message-id'], subscription: '1')
connection.disconnect(receipt: 'bye')
puts "#{frame.body.force_encoding('UTF-8')} #{frame.headers['note']}"
