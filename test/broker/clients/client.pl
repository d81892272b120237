use strict;
use warnings;
use Net::Stomp;

my ($port, $version) = @ARGV;
my $stomp = Net::Stomp->new({ hostname => '127.0.0.1', port => $port, reconnect_on_fork => 0 });
$stomp->connect({ login => 'guest', passcode => 'guest', 'accept-version' => $version });
$stomp->send_transactional({ destination => '/queue/q', body => 'héllo', note => 'a:b' }) or die 'no receipt';
$stomp->subscribe({ destination => '/queue/q', id => 1, ack => 'client' });
my $frame = $stomp->receive_frame({ timeout => 30 });
$stomp->ack({ frame => $frame });
$stomp->disconnect;
print $frame->body, ' ', $frame->headers->{note}, "\n";
